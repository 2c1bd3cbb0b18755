import { createSecretKey, randomBytes, webcrypto } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { codeOf, flipped, hex, nodeKeyPair, suiteOf, thrown } from '../support/helpers.mjs';

function expectRefusal(action, cause) {
  const { code, message } = thrown(action);
  expect([code, message]).toEqual(['ERR_HPKE_INVALID_KEY', expect.stringMatching(cause)]);
  expect(message, 'nothing as long as key material').not.toMatch(/[\w+/]{16}/);
}

const pem = (key, type = 'pkcs8', more = {}) => key.export({ format: 'pem', type, ...more });

describe.for([
  ['Ed25519', await nodeKeyPair('ed25519')],
  ['RSA', await nodeKeyPair('rsa', { modulusLength: 1024 })],
  ['secp256k1', await nodeKeyPair('ec', { namedCurve: 'secp256k1' })],
  ['P-521', await nodeKeyPair('ec', { namedCurve: 'P-521' })],
  ['X448', await nodeKeyPair('x448')],
])('a %s key', ([name, { publicKey, privateKey }]) => {
  test.for(['X25519', 'P-256', 'P-384'])('is named, with the %s that the suite needs', (kem) => {
    const suite = suiteOf(kem);
    const cause = `${name}, and the suite needs ${kem}`;
    const forms = (key, type) => [
      key,
      pem(key, type),
      key.export({ format: 'der', type }),
      key.export({ format: 'jwk' }),
    ];
    for (const form of forms(privateKey, 'pkcs8')) expectRefusal(() => suite.importPrivateKey(form), cause);
    for (const form of forms(publicKey, 'spki')) expectRefusal(() => suite.importPublicKey(form), cause);
    if (name !== 'RSA') return;
    for (const key of [privateKey, publicKey]) expectRefusal(() => suite.importPublicKey(pem(key, 'pkcs1')), cause);
  });
});

describe.for(['X25519', 'X448', 'P-256', 'P-384', 'P-521'])('%s refuses', (kem) => {
  const suite = suiteOf(kem);
  const { publicKey, privateKey } = suite.generateKeyPair();
  const other = suite.generateKeyPair();
  const refused = (input, cause, options) => expectRefusal(() => suite.importPrivateKey(input, options), cause);

  test('a public key for a private one', () => {
    const forms = [
      publicKey,
      publicKey.toKeyObject(),
      ...['pem', 'der', 'jwk'].map((format) => publicKey.export(format)),
    ];
    if (kem.startsWith('P')) forms.push(publicKey.export());
    for (const form of forms) refused(form, /a public key, and a private key is needed/);
  });

  test('a missing or wrong passphrase', () => {
    for (const type of kem.startsWith('P') ? ['pkcs8', 'sec1'] : ['pkcs8']) {
      const encrypted = pem(privateKey.toKeyObject(), type, { cipher: 'aes-128-cbc', passphrase: 'right' });
      refused(encrypted, /no passphrase was given/);
      for (const passphrase of ['wrong', '', 'x'.repeat(5000)])
        refused(encrypted, /passphrase is wrong/, { passphrase });
    }
  });

  test('a CryptoKey that is not extractable', async () => {
    const algorithm = kem.startsWith('P') ? { name: 'ECDH', namedCurve: kem } : { name: kem };
    refused((await webcrypto.subtle.generateKey(algorithm, false, ['deriveBits'])).privateKey, /not extractable/);
  });

  test('halves that do not match', () => {
    refused({ ...privateKey.export('jwk'), ...other.publicKey.export('jwk') }, /halves do not match/);
    if (!kem.startsWith('P')) return;
    const der = privateKey.export('der');
    other.publicKey.export().copy(der, der.length - suite.publicKeyLength);
    refused(der, /halves do not match/);
  });

  test('stray characters', () => {
    const withStray = (text, stray) => text.slice(0, 30) + stray + text.slice(31);
    const raw = privateKey.export();
    for (const stray of ['g', '!', '\u200b'])
      refused(withStray(raw.toString('hex'), stray), /read as hex, it has a stray/);
    for (const stray of ['!', '=', 'é'])
      refused(withStray(raw.toString('base64'), stray), /read as base64, it has a stray/);
    refused(withStray(privateKey.export('pem'), '*'), /base64 has a stray/);
    refused({ ...privateKey.export('jwk'), d: withStray(raw.toString('base64url'), '.') }, /"d".*stray/);
    refused(raw.toString('hex').slice(1), /odd number/);
  });

  test('two different keys', () => {
    refused(privateKey.export('pem') + other.privateKey.export('pem'), /two different keys/);
    refused(privateKey.export('pem') + other.publicKey.export('pem'), /two different keys/);
    refused({ keys: [privateKey.export('jwk'), other.privateKey.export('jwk')] }, /two different keys/);
    refused(Buffer.concat([privateKey.export('der'), other.privateKey.export('der')]), /one key at a time/);
    const lines = (write) => [privateKey, other.privateKey].map(write).join('\n');
    refused(
      lines((key) => key.export().toString('hex')),
      /two .* keys/,
    );
    refused(
      lines((key) => key.export().toString('base64')),
      /two .*(keys|values)/,
    );
    refused(
      lines((key) => JSON.stringify(key.export('jwk'))),
      /two JWKs/,
    );
  });

  test('damaged containers', () => {
    refused(privateKey.export('pem').slice(0, -10), /cut short/);
    refused(privateKey.export('der').subarray(0, -5), /not valid DER/);
    refused(JSON.stringify(privateKey.export('jwk')).replace('"d":"', '"d":'), /not valid JSON/);
    refused(' \n', /empty/);
  });
});

test.for([
  ['P-256', 'ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551'],
  ['P-384', `${'ff'.repeat(24)}c7634d81f4372ddf581a0db248b0a77aecec196accc52973`],
  ['P-521', `01${'ff'.repeat(32)}fa51868783bf2f966b7fcc0148f709a5d03bb5c9b8899c47aebb6fb71e91386409`],
])('%s takes scalars below its order, and points on its curve', ([kem, order]) => {
  const suite = suiteOf(kem);
  const size = suite.privateKeyLength;
  for (const scalar of [Buffer.alloc(size), hex(order), Buffer.alloc(size, 0xff)]) {
    expectRefusal(() => suite.importPrivateKey(scalar), /zero or not below the group order/);
  }
  const largest = flipped(hex(order), size * 8 - 8);
  const { publicKey } = suite.importPrivateKey(largest);
  for (const bytes of [publicKey.export(), publicKey.export('der')]) {
    expectRefusal(() => suite.importPublicKey(flipped(bytes, bytes.length * 8 - 8)), /not on the curve/);
  }
});

test("another curve's key is not misread for having a fitting length", () => {
  const { privateKey } = suiteOf('X25519').generateKeyPair();
  const text = privateKey.export().toString('hex');
  // As base64 this hex would be 48 bytes, and as bytes it would be a P-521 scalar less two zeros.
  expectRefusal(() => suiteOf('P-384').importPrivateKey(text), /32 bytes/);
  expectRefusal(() => suiteOf('P-521').importPrivateKey(Buffer.from(text)), /32 bytes/);
  expectRefusal(() => suiteOf('P-384').importPrivateKey(privateKey.export('der')), /X25519/);
  expect(thrown(() => suiteOf('P-384').importPrivateKey(privateKey.export('pem'))).keyKem).toBe('X25519');
});

test('what is no key at all', () => {
  const suite = suiteOf();
  expectRefusal(() => suite.importPrivateKey(createSecretKey(randomBytes(32))), /symmetric/);
  expectRefusal(() => suite.importPublicKey('ssh-ed25519 AAAAC3Nz me@host'), /OpenSSH/);
  expectRefusal(() => suite.importPublicKey({}), /no JWK/);
  for (const input of [undefined, null, 5, [1, 2], Promise.resolve()]) {
    expect(codeOf(() => suite.importPublicKey(input))).toBe('INVALID_ARGUMENT');
  }
});
