// What PowerShell does to a binary message, and npm's shim to the commas of an argument.
import { CipherSuite } from 'hpke-native';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { cliIn } from '../support/cli.mjs';
import { thrown } from '../support/helpers.mjs';
import { scratchDir } from '../support/tools.mjs';

const { ok, fails } = cliIn(scratchDir(afterAll));
beforeAll(() => ok('keygen --out key'));

const utf16 = (text) => Buffer.from(`\ufeff${text}\r\n`, 'utf16le');
// As a console's code page does, this gives each high byte a character of its own.
const byCodePage = (bytes) => String.fromCharCode(...[...bytes].map((byte) => (byte < 128 ? byte : 0x2480 + byte)));

test.concurrent.for([
  ['UTF-16', (bytes) => utf16(byCodePage(bytes))],
  ['UTF-16 with U+FFFD', (bytes) => utf16(bytes)],
  ['UTF-8 with U+FFFD', (bytes) => `${bytes}\n`],
  ['UTF-8 by way of a code page', byCodePage],
  ['ASCII', (bytes) => bytes.map((byte) => (byte < 128 ? byte : 0x3f))],
])('a message that was turned into %s is not blamed on the keys', async ([, mangle]) => {
  const message = mangle(await ok('seal --to key.pub', 'hello '.repeat(20)));
  for (const flags of ['', '--encoding base64']) {
    expect(await fails(1, `open --key key ${flags}`, message)).toMatch(/turned into text.*--out.*--encoding/);
  }
});

test('base64 that was saved as UTF-16 opens, and a damaged message is still that', async () => {
  const saved = utf16(await ok('seal --to key.pub --encoding base64', 'hello'));
  expect(String(await ok('open --key key --encoding base64', saved))).toBe('hello');
  expect(await fails(1, 'open --key key', saved)).toMatch(/give --encoding base64/);
  const cut = (await ok('seal --to key.pub', 'hello')).subarray(0, -1);
  expect(await fails(1, 'open --key key', cut)).not.toMatch(/turned into text/);
});

test("a suite's parts may be set apart by spaces", async () => {
  for (const text of [
    'p-256 hkdf-sha384 aes-256-gcm',
    ' 16  2\t2 ',
    'DHKEM(P-256 HKDF-SHA256) HKDF-SHA384 AES-256-GCM',
  ]) {
    expect(String(CipherSuite.parse(text))).toBe('p-256,hkdf-sha384,aes-256-gcm');
    expect(JSON.parse(await ok(['grease', '--json', '--suite', text])).suite).toBe('p-256,hkdf-sha384,aes-256-gcm');
  }
  expect(String(CipherSuite.parse('P 256, HKDF SHA384, AES 256 GCM'))).toBe('p-256,hkdf-sha384,aes-256-gcm');
  expect(JSON.parse(await ok(['grease', '--json', '--suite', 'P 384'])).suite).toMatch(/^p-384,/);
  for (const text of ['x25519 1', 'x25519 1 1 1', 'x25519 1,1'])
    expect(thrown(() => CipherSuite.parse(text)).message).toMatch(/a KEM, a KDF and an AEAD/);
});
