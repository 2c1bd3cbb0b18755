// PKCS#12 files and certificate chains, as the openssl command writes them.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { der, integer, octets, sequence } from '../support/containers.mjs';
import { flipped, suiteOf, thrown } from '../support/helpers.mjs';
import { needs, OPENSSL } from '../support/needs.mjs';
import { node, plainEnv, root, run, scratchDir } from '../support/tools.mjs';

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
    ['-legacy', 'secret'],
    ['-keypbe PBE-SHA1-3DES', ''],
  ])('PKCS#12 with "%s" and the passphrase "%s" imports', async ([flags, passphrase]) => {
    const file = await pkcs12(flags, passphrase);
    for (const input of [file, file.toString('base64')])
      expect(suite.importPrivateKey(input, { passphrase })).toEqual(privateKey);
    expect(refusal(file, { passphrase: 'wrong' })).toMatchObject(refused(/passphrase is wrong/));
    if (passphrase) expect(refusal(file)).toMatchObject(refused(/no passphrase was given/));
    else expect(suite.importPrivateKey(file)).toEqual(privateKey);
  });

  test('PKCS#12 whose key is under RC2 is refused with a command that converts it', async () => {
    writeFileSync(`${dir}/old.p12`, await pkcs12('-legacy -keypbe PBE-SHA1-RC2-128'));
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

test('a made-up label counts only where no usual one serves', () => {
  const relabelled = (key, label) => key.export('pem').replaceAll(/(PRIVATE|PUBLIC) KEY/g, label);
  const own = relabelled(privateKey, 'ECDSA PRIVATE KEY');
  expect(suite.importPrivateKey(publicKey.export('pem') + own)).toEqual(privateKey);
  expect(suite.importPrivateKey(privateKey.export('pem') + relabelled(other.privateKey, 'TSS2 PRIVATE KEY'))).toEqual(
    privateKey,
  );
});

test('SEC1 without its curve must fit its public key, and is no X25519 key', () => {
  const sec1 = (point) =>
    sequence(integer(1), octets(privateKey.export()), point && der(0xa1, der(3, Buffer.of(0), point)));
  expect(suite.importPrivateKey(sec1())).toEqual(privateKey);
  expect(refusal(sec1(other.publicKey.export()))).toMatchObject(refused(/halves do not match/));
  expect(thrown(() => suiteOf().importPrivateKey(sec1())).keyKem).toBe('P-256');
});

test('a key from a second copy of the package is named as that', () => {
  for (const name of ['dist', 'prebuilds', 'package.json'])
    cpSync(`${root}/${name}`, `${dir}/copy/${name}`, { recursive: true });
  const script = `
    const suiteIn = (folder) => require(folder).CipherSuite.parse('x25519,1,1');
    const [suite, { publicKey }] = [suiteIn('hpke-native'), suiteIn(process.argv[1]).generateKeyPair()];
    for (const call of ['seal', 'importPublicKey']) try { suite[call](publicKey) } catch (error) { console.log(error.message) }
    console.log(suite.importPublicKey(publicKey.export('jwk')).kem);`;
  return expect(node(['-e', script, `${dir}/copy`]).then(({ stdout }) => `${stdout}`)).resolves.toMatch(
    /^(.*another copy of hpke-native.*\n){2}X25519\n$/,
  );
});
