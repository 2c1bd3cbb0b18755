import { readFileSync, statSync } from 'node:fs';
import { EchKey, encodeConfigList, parseExtension } from 'hpke-native/ech';
import { afterAll, expect, test } from 'vitest';
import { cliIn } from '../support/cli.mjs';
import { hex } from '../support/helpers.mjs';
import { scratchDir } from '../support/tools.mjs';

const dir = scratchDir(afterAll);
const { ok, fails } = cliIn(dir);

test('ech keygen writes a key and prints its DNS value, and ech show explains both', async () => {
  const printed = String(await ok('ech keygen --public-name cover.example --config-id 7 --out ech.pem'));
  const [key] = EchKey.parse(readFileSync(`${dir}/ech.pem`));
  const value = encodeConfigList([key.config]).toString('base64');
  expect([printed, statSync(`${dir}/ech.pem`).mode & 0o777]).toEqual([`ech=${value}\n`, 0o600]);
  await fails(1, 'ech keygen --public-name cover.example --out ech.pem');

  const config = { configId: 7, publicName: 'cover.example', kem: 'X25519' };
  for (const [source, hasPrivateKey] of [
    ['ech.pem', true],
    [value, false],
    ['', false],
  ]) {
    const report = JSON.parse(await ok(`ech show ${source} --json`, `1 . alpn=h2 ${printed}`));
    expect(report).toMatchObject({ configs: [{ ...config, hasPrivateKey }], skipped: [], ech: value });
  }
  const shown = String(await ok('ech show ech.pem'));
  expect(shown).toMatch(/public name +cover.example/);
  expect(shown).not.toContain(key.privateKey.export().toString('hex'));
});

test('ech keygen without a file prints both', async () => {
  const printed = String(await ok('ech keygen --public-name cover.example'));
  expect(printed).toContain(`\nech=${encodeConfigList([EchKey.parse(printed)[0].config]).toString('base64')}\n`);
});

test('ech grease prints an extension', async () => {
  expect(parseExtension(hex(String(await ok('ech grease --profile firefox')).trim())).payload).toHaveLength(240);
  expect(parseExtension(hex(String(await ok('ech grease --profile firefox-esr')).trim())).payload).toHaveLength(239);
});

test('ech commands name what is wrong', async () => {
  expect(await fails(1, 'ech keygen --public-name 192.0.2.1')).toMatch(/IPv4/);
  expect(await fails(2, 'ech keygen --public-name a.example --config-id 256')).toMatch(/0 to 255/);
  expect(await fails(1, 'ech show missing.pem')).toMatch(/cannot find 'missing.pem'/);
});
