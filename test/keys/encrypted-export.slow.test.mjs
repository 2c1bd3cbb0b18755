import { createDecipheriv, createPrivateKey, pbkdf2Sync } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { cliIn } from '../support/cli.mjs';
import { codeOf, hex, suiteOf } from '../support/helpers.mjs';
import { needs, OPENSSL, POSIX, supported } from '../support/needs.mjs';
import { plainEnv, run, scratchDir } from '../support/tools.mjs';

const passphrase = 'sieben hohe Färne';
const { privateKey } = suiteOf().generateKeyPair();

test.for(supported(['X25519', 'X-Wing']))(
  '%s is written with PBES2, PBKDF2 on SHA-256, 600,000 rounds and AES-256-CBC',
  (kem) => {
    const key = suiteOf(kem).generateKeyPair().privateKey;
    const layout = new RegExp(
      '^3081..306006092a864886f70d01050d3053303206092a864886f70d01050c30250410(?<salt>.{32})02030927c0' +
        '300c06082a864886f70d02090500301d060960864801650304012a0410(?<iv>.{32})04..(?<data>.*)$',
    );
    const der = key.export('der', { passphrase }).toString('hex');
    expect(der).toMatch(layout);
    const { salt, iv, data } = layout.exec(der).groups;
    const again = layout.exec(key.export('der', { passphrase }).toString('hex')).groups;
    expect({ sameSalt: again.salt === salt, sameIv: again.iv === iv }).toEqual({ sameSalt: false, sameIv: false });
    const cipher = createDecipheriv('aes-256-cbc', pbkdf2Sync(passphrase, hex(salt), 600_000, 32, 'sha256'), hex(iv));
    expect(Buffer.concat([cipher.update(hex(data)), cipher.final()])).toEqual(key.export('der'));
  },
);

test('node:crypto and OpenSSL read an encrypted key', needs(OPENSSL), async () => {
  const key = suiteOf('P-256').generateKeyPair().privateKey;
  const input = key.export('pem', { passphrase });
  expect(input).toMatch(/^-----BEGIN ENCRYPTED PRIVATE KEY-----\n/);
  expect(createPrivateKey({ key: input, passphrase }).export({ format: 'jwk' }).d).toBe(key.export('jwk').d);
  const { stdout } = await run('openssl', ['pkey', '-passin', `pass:${passphrase}`, '-pubout'], {
    input,
    env: plainEnv,
  });
  expect(String(stdout)).toBe(key.publicKey.export('pem'));
});

test('a passphrase that could not protect the key is refused', () => {
  const calls = [
    ...[undefined, '', null, 7].map((value) => ['pem', { passphrase: value }]),
    ...[undefined, 'raw', 'jwk', 'hex', 'base64'].map((format) => [format, { passphrase }]),
    ['pem', passphrase],
  ];
  for (const args of calls)
    expect(
      codeOf(() => privateKey.export(...args)),
      JSON.stringify(args),
    ).toBe('INVALID_ARGUMENT');
});

const dir = scratchDir(afterAll);

test('keygen encrypts with the first line of --passphrase-file', needs(POSIX), async () => {
  const { ok, fails } = cliIn(dir);
  writeFileSync(`${dir}/pass`, `${passphrase}\r\nmore`);
  await ok('keygen --passphrase-file pass --out key');
  const key = createPrivateKey({ key: readFileSync(`${dir}/key`), passphrase });
  expect(suiteOf().importPublicKey(key).export('pem')).toBe(readFileSync(`${dir}/key.pub`, 'utf8'));
  expect([readFileSync(`${dir}/key`, 'utf8').includes('ENCRYPTED'), statSync(`${dir}/key`).mode & 0o777]).toEqual([
    true,
    0o600,
  ]);
  expect(await fails(2, 'keygen --passphrase-file pass --format jwk')).toContain('needs the format pem');
  expect(await fails(1, 'keygen --passphrase-file -', '\n')).toContain('is empty');
});

test('keygen encrypts what it prints too', async () => {
  const key = await cliIn(dir).ok('keygen --passphrase-file -', passphrase);
  expect(`${key}`).toMatch(/^-----BEGIN ENCRYPTED PRIVATE KEY-----\n[^-]+-----END ENCRYPTED PRIVATE KEY-----\n$/);
  expect(createPrivateKey({ key, passphrase }).asymmetricKeyType).toBe('x25519');
});
