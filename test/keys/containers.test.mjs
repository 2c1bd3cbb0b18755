// PKCS#12 files and certificate chains, as the openssl command writes them.
import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { flipped, suiteOf, thrown } from '../support/helpers.mjs';
import { needs, OPENSSL } from '../support/needs.mjs';
import { plainEnv, run, scratchDir } from '../support/tools.mjs';

const dir = scratchDir(afterAll);
const suite = suiteOf('P-256');
const [{ publicKey, privateKey }, other] = [suite.generateKeyPair(), suite.generateKeyPair()];
const read = (...names) => names.map((name) => readFileSync(`${dir}/${name}`, 'utf8')).join('');
const refusal = (input, options) => thrown(() => suite.importPrivateKey(input, options));
const refused = (cause) => ({ code: 'ERR_HPKE_INVALID_KEY', message: expect.stringMatching(cause) });

async function openssl(line, ...more) {
  const { status, stdout, stderr } = await run('openssl', [...line.split(' ').filter(Boolean), ...more], {
    cwd: dir,
    env: plainEnv,
  });
  expect(status, stderr).toBe(0);
  return stdout;
}
const pkcs12 = (flags, passphrase = 'secret') =>
  openssl(`pkcs12 -export -inkey key -in leaf -certfile root ${flags} -passout`, `pass:${passphrase}`);

describe('with the openssl command', needs(OPENSSL), () => {
  beforeAll(async () => {
    writeFileSync(`${dir}/key`, privateKey.export('pem'));
    writeFileSync(`${dir}/other`, other.privateKey.export('pem'));
    await openssl('req -x509 -newkey ed25519 -nodes -keyout root-key -subj /CN=root -out root');
    await openssl('req -x509 -key other -subj /CN=middle -out middle -CA root -CAkey root-key');
    await openssl('req -x509 -key key -subj /CN=leaf -out leaf -CA middle -CAkey other');
  });

  test.for([
    ['', 'secret'],
    ['', 'Färne'],
    ['-keypbe PBE-SHA1-3DES -certpbe PBE-SHA1-3DES -macalg sha1', 'Färne'],
    ['-keypbe NONE -certpbe NONE', 'secret'],
    ['-nomac', 'secret'],
    ['-keypbe PBE-SHA1-3DES', ''],
  ])('PKCS#12 with "%s" and the passphrase "%s" imports', async ([flags, passphrase]) => {
    const file = await pkcs12(flags, passphrase);
    for (const input of [file, file.toString('base64')])
      expect(suite.importPrivateKey(input, { passphrase })).toEqual(privateKey);
    expect(refusal(file, { passphrase: 'wrong' })).toMatchObject(refused(/passphrase is wrong/));
    if (passphrase) expect(refusal(file)).toMatchObject(refused(/no passphrase was given/));
    else expect(suite.importPrivateKey(file)).toEqual(privateKey);
  });

  test('PKCS#12 with RC2 is refused with a command that converts it', async () => {
    writeFileSync(`${dir}/old.p12`, await pkcs12('-legacy'));
    const { message } = refusal(readFileSync(`${dir}/old.p12`), { passphrase: 'secret' });
    expect(message).toMatch(/a cipher .* does not have, such as RC2/);
    await openssl(
      `${message.split('openssl ')[1].replace('FILE', 'old.p12')} -passin pass:secret -passout pass:secret`,
    );
    expect(suite.importPrivateKey(read('key.pem'), { passphrase: 'secret' })).toEqual(privateKey);
  });

  test('PKCS#12 that is changed, has no key or is for another KEM is refused', async () => {
    const [file, options] = [await pkcs12(''), { passphrase: 'secret' }];
    expect(refusal(flipped(file, 8 * 400), options)).toMatchObject(refused(/damaged/));
    expect(refusal(await pkcs12('-nokeys'), options)).toMatchObject(refused(/holds no private key/));
    expect(thrown(() => suiteOf().importPrivateKey(file, options)).keyKem).toBe('P-256');
  });

  test.for(['key leaf middle root', 'root middle leaf key', 'middle key leaf'])('a PEM file of %s imports', (names) => {
    expect(suite.importPrivateKey(read(...names.split(' ')))).toEqual(privateKey);
    expect(suite.importPublicKey(read(...names.split(' ')))).toEqual(publicKey);
  });

  test.for(['key middle', 'key middle root', 'key other leaf middle'])('a PEM file of %s is refused', (names) => {
    expect(refusal(read(...names.split(' ')))).toMatchObject(refused(/two different keys/));
  });

  test('a chain alone is refused as a public key', () => {
    for (const last of ['middle', 'root'])
      expect(thrown(() => suite.importPublicKey(read('leaf', last)))).toMatchObject(refused(/several certificates/));
  });
});
