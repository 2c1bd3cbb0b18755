// Keys as other systems write them, and what is left behind by reading one.

import { execFileSync } from 'node:child_process';
import { ECDH, webcrypto } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { CipherSuite } from 'hpke-native';
import { EchKey, parseConfigList } from 'hpke-native/ech';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readData } from '../support/data.mjs';
import { ALL_KEMS, DHKEMS, hex, nodeKeyPair, PQ_KEMS, suiteOf, thrown } from '../support/helpers.mjs';
import { needs, OPENSSL, POST_QUANTUM, publishedCases, supported } from '../support/needs.mjs';
import { cat } from '../support/tls.mjs';
import { plainEnv, scratchDir } from '../support/tools.mjs';

const refusal = (action) => {
  const { code, message } = thrown(action);
  expect(code, message).toBe('ERR_HPKE_INVALID_KEY');
  return message;
};

function der(tag, ...parts) {
  const { length } = cat(...parts);
  return cat(
    [tag],
    length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255],
    ...parts,
  );
}

/** PKCS#8 as version 2, with `publicBytes` in it. */
const withPublicKey = (pkcs8, publicBytes) =>
  der(0x30, [2, 1, 1], pkcs8.subarray(pkcs8.indexOf(hex('020100')) + 3), der(0x81, [0], publicBytes));

describe.for(DHKEMS.slice(0, 3))('%s', (kem) => {
  const suite = suiteOf(kem);
  const { publicKey, privateKey } = suite.generateKeyPair();
  const point = publicKey.export();

  test("Apple's forms import", () => {
    const x963 = cat(point, privateKey.export());
    for (const dress of [(bytes) => bytes, (bytes) => bytes.toString('base64'), (bytes) => bytes.toString('hex')]) {
      expect(suite.importPublicKey(dress(point.subarray(1))).equals(publicKey)).toBe(true);
      expect(suite.importPublicKey(dress(x963)).equals(publicKey)).toBe(true);
      expect(suite.importPrivateKey(dress(x963)).equals(privateKey)).toBe(true);
    }
    expect(refusal(() => suite.importPrivateKey(point.subarray(1)))).toMatch(/it is a public key/);
    const other = suite.generateKeyPair().privateKey.export();
    expect(refusal(() => suite.importPrivateKey(cat(point, other)))).toMatch(/do not match/);
    expect(refusal(() => suite.importPublicKey(cat(other, other)))).toMatch(/not valid DER/);
  });

  test('PKCS#8 v2 may hold its point compressed', () => {
    const curve = { 'P-256': 'prime256v1', 'P-384': 'secp384r1', 'P-521': 'secp521r1' }[kem];
    const compressed = ECDH.convertKey(point, curve, undefined, undefined, 'compressed');
    expect(suite.importPrivateKey(withPublicKey(privateKey.export('der'), compressed)).equals(privateKey)).toBe(true);
  });
});

test.for([
  ['X25519', 0x6e],
  ['X448', 0x6f],
])("Java 11's %s keys import", ([kem, arc]) => {
  const suite = suiteOf(kem);
  const { publicKey, privateKey } = suite.generateKeyPair();
  const algorithm = der(0x30, [6, 3, 0x2b, 0x65, arc, 5, 0]);
  expect(suite.importPublicKey(der(0x30, algorithm, der(3, [0], publicKey.export()))).equals(publicKey)).toBe(true);
  const pkcs8 = (bytes) => der(0x30, [2, 1, 0], algorithm, der(4, bytes));
  expect(suite.importPrivateKey(pkcs8(privateKey.export())).equals(privateKey)).toBe(true);
  expect(refusal(() => suite.importPrivateKey(pkcs8(privateKey.export().subarray(1))))).toMatch(/damaged/);
  expect(thrown(() => suiteOf('P-256').importPrivateKey(pkcs8(privateKey.export()))).keyKem).toBe(kem);
});

test.for(DHKEMS)("PKCS#11's wrapped %s point imports, and never as a private key", (kem) => {
  const suite = suiteOf(kem);
  const { publicKey } = suite.generateKeyPair();
  const point = publicKey.export();
  const compressed = cat([2 + (point.at(-1) & 1)], point.subarray(1, 1 + suite.privateKeyLength));
  for (const wrapped of (kem.startsWith('P') ? [point, compressed] : [point]).map((bytes) => der(4, bytes))) {
    for (const form of [wrapped, wrapped.toString('hex'), wrapped.toString('base64')]) {
      expect(suite.importPublicKey(form).equals(publicKey)).toBe(true);
      expect(refusal(() => suite.importPrivateKey(form))).toMatch(kem.startsWith('P') ? /is a public key/ : /bytes/);
    }
    refusal(() => suite.importPublicKey(cat([5], wrapped.subarray(1))));
    refusal(() => suite.importPublicKey(cat(wrapped, [0])));
  }
});

test("NSS's X25519 keys import", () => {
  const suite = suiteOf('X25519');
  const { publicKey, privateKey } = suite.generateKeyPair();
  const algorithm = hex('301406072a8648ce3d020106092b06010401da470f01');
  const bits = (key) => der(3, [0], key.export());
  const pkcs8 = (secret, ...rest) =>
    der(0x30, [2, 1, 0], algorithm, der(4, der(0x30, [2, 1, 1], der(4, secret), ...rest)));
  expect(suite.importPublicKey(der(0x30, algorithm, bits(publicKey))).equals(publicKey)).toBe(true);
  for (const rest of [[], [der(0xa1, bits(publicKey))]])
    expect(suite.importPrivateKey(pkcs8(privateKey.export(), ...rest)).equals(privateKey)).toBe(true);

  const refused = (...parts) => refusal(() => suite.importPrivateKey(pkcs8(...parts)));
  expect(refused(privateKey.export(), der(0xa1, bits(suite.generateKeyPair().publicKey)))).toMatch(/do not match/);
  expect(refused(privateKey.export(), der(0xa1, der(3)))).toMatch(/damaged/);
  expect(refused(privateKey.export().subarray(1))).toMatch(/damaged/);
  expect(thrown(() => suiteOf('P-256').importPrivateKey(pkcs8(privateKey.export()))).keyKem).toBe('X25519');
});

// Before 3.5, OpenSSL reads no version 2 at all.
test.for(ALL_KEMS.filter((kem) => !/^MLKEM.*-P/.test(kem)))(
  'PKCS#8 v2 for %s must hold its own public key',
  needs(POST_QUANTUM),
  (kem) => {
    const suite = suiteOf(kem);
    const { publicKey, privateKey } = suite.generateKeyPair();
    const read = (stated) => suite.importPrivateKey(withPublicKey(privateKey.export('der'), stated.export()));
    expect(read(publicKey).equals(privateKey)).toBe(true);
    expect(refusal(() => read(suite.generateKeyPair().publicKey))).toMatch(/halves do not match/);
  },
);

test.for(supported(ALL_KEMS))('a JWK set gives its one %s key for encryption', async (kem) => {
  const suite = suiteOf(kem);
  const fresh = (from = suite) => from.generateKeyPair().publicKey.export('jwk');
  const others = [
    (await nodeKeyPair('ed25519')).publicKey.export({ format: 'jwk' }),
    { ...fresh(), use: 'sig' },
    { ...fresh(), key_ops: ['verify'] },
    { ...fresh(suiteOf('P-256')), alg: 'ES256' },
    { kty: 'future' },
    fresh(suiteOf(kem === 'X448' ? 'P-384' : 'X448')),
  ];
  const wanted = fresh();
  expect(suite.importPublicKey({ keys: [...others, wanted] }).export('jwk')).toEqual(wanted);
  expect(refusal(() => suite.importPublicKey({ keys: others.slice(0, -1) }))).toMatch(/no \S+ key for encryption/);
  expect(refusal(() => suite.importPublicKey({ keys: [wanted, fresh()] }))).toMatch(/two different keys/);
});

describe('post-quantum keys', needs(POST_QUANTUM), () => {
  test.for(supported(PQ_KEMS))(
    "%s is written as WebCrypto's AKP, and crosses with this Node if it has that",
    async (kem) => {
      const suite = suiteOf(kem);
      const { publicKey, privateKey } = suite.generateKeyPair();
      const [pub, priv] = [publicKey, privateKey].map((key) => key.export().toString('base64url'));
      expect([publicKey.export('jwk'), privateKey.export('jwk')]).toEqual([
        { kty: 'AKP', alg: kem, pub },
        { kty: 'AKP', alg: kem, pub, priv },
      ]);
      if (!globalThis.SubtleCrypto?.supports?.('importKey', kem)) return;
      const theirs = await webcrypto.subtle.importKey('jwk', privateKey.export('jwk'), kem, true, ['decapsulateBits']);
      expect(suite.importPrivateKey(await webcrypto.subtle.exportKey('jwk', theirs)).equals(privateKey)).toBe(true);
      if (kem.startsWith('MLKEM')) expect(refusal(() => suite.importPrivateKey(theirs))).toMatch(/exportKey\('jwk'/);
      else expect(suite.importPrivateKey(theirs).equals(privateKey)).toBe(true);
    },
  );

  test.for([...[512, 768, 1024].entries()])("Bouncy Castle's ML-KEM seed %# imports", ([index, size]) => {
    const suite = suiteOf(`ML-KEM-${size}`);
    const { privateKey } = suite.generateKeyPair();
    const algorithm = der(0x30, hex('06096086480165030404'), [index + 1]);
    const pkcs8 = (seed) => der(0x30, [2, 1, 0], algorithm, der(4, der(4, seed)));
    expect(suite.importPrivateKey(pkcs8(privateKey.export())).equals(privateKey)).toBe(true);
    expect(refusal(() => suite.importPrivateKey(pkcs8(privateKey.export().subarray(1))))).toMatch(/damaged/);
  });

  test.for([
    ['X-Wing', 'ML-KEM-768', 'X25519'],
    ['MLKEM768-P256', 'ML-KEM-768', 'P-256'],
    ['MLKEM1024-P384', 'ML-KEM-1024', 'P-384'],
  ])('%s from two independent keys has no seed', ([kem, ...parts]) => {
    const suite = suiteOf(kem);
    const pairs = parts.map((part) => suiteOf(part).generateKeyPair());
    const exported = (half, format) => pairs.map((pair) => pair[half].export(format));
    const pems = exported('privateKey', 'pem');
    for (const input of [pems.join(''), pems.toReversed().join(''), cat(...exported('privateKey'))])
      expect(refusal(() => suite.importPrivateKey(input))).toMatch(/no seed/);
    expect(refusal(() => suite.importPublicKey(exported('publicKey', 'pem').join('')))).toMatch(/raw bytes joined/);
    const joined = cat(...exported('publicKey'));
    expect(suite.importPublicKey(joined).export()).toEqual(joined);
  });

  test.for(publishedCases('samples/jose-hpke-pq.json', 2, ({ cases }) => cases))(
    "JOSE's $name opens its message",
    (sample) => {
      const suite = CipherSuite.parse(sample.suite);
      const opened = suite.open(suite.importPrivateKey(sample.jwk), hex(sample.enc + sample.ciphertext), {
        aad: hex(sample.aad),
      });
      expect(opened).toEqual(hex(sample.plaintext));
    },
  );

  test("X-Wing's PEM is written as others write it", () => {
    const samples = readData('inputs/keys.json').filter(
      ({ kem, text, publicKeys }) => kem === 'X-Wing' && text && publicKeys,
    );
    expect(samples.map(({ call, text }) => suiteOf('X-Wing')[call](text).export('pem'))).toEqual(
      samples.map(({ text }) => text),
    );
    expect(samples).toHaveLength(2);
  });
});

test.for(DHKEMS)('keys of other systems are named to a %s suite', (kem) => {
  const named = (input) => refusal(() => suiteOf(kem).importPrivateKey(input));
  const cose = cat(hex('a301012004215820'), Buffer.alloc(32, 0xf1));
  const tink = cat([8, 1, 18, 200, 10, 53], 'type.googleapis.com/google.crypto.tink.HpkePrivateKey', Buffer.alloc(90));
  for (const input of [cose, cose.toString('base64')]) expect(named(input)).toMatch(/COSE/);
  for (const input of [tink, tink.toString('base64'), { primaryKeyId: 1, key: [] }])
    expect(named(input)).toMatch(/Tink/);
  expect(named(`age1${'q'.repeat(58)}\r\n`)).toMatch(/\bage\b/);
});

test('a key that went through postMessage says what to send', () => {
  const suite = suiteOf();
  const copy = structuredClone(suite.generateKeyPair());
  for (const action of [
    () => suite.importPrivateKey(copy.privateKey),
    () => suite.importPublicKey(JSON.stringify(copy.publicKey)),
    () => suite.seal(copy.publicKey, 'hello'),
  ]) {
    expect(thrown(action).message).toMatch(/postMessage.*key\.export\(\)/);
  }
});

describe('keys from the openssl command', needs(OPENSSL), () => {
  const suite = suiteOf('P-256');
  const { publicKey, privateKey } = suite.generateKeyPair();
  const openssl = (args, input) => execFileSync('openssl', args, { input, env: plainEnv, stdio: 'pipe' });
  const encrypted = (line) =>
    openssl(`${line} -passout pass:right -provider legacy -provider default`.split(' '), privateKey.export('pem'));

  test.for(['pkcs8 -topk8 -v1 PBE-MD5-DES', 'pkcs8 -topk8 -v1 PBE-SHA1-RC2-40', 'pkcs8 -topk8 -v2 rc2', 'ec -des'])(
    '%s is an old scheme, not a wrong passphrase',
    (line) =>
      expect(refusal(() => suite.importPrivateKey(encrypted(line), { passphrase: 'right' }))).toMatch(/old .*scheme/),
  );

  test('a certificate gives its own key, whatever text it holds', () => {
    const dir = scratchDir(onTestFinished);
    writeFileSync(`${dir}/key`, privateKey.export('pem'));
    const planted = Buffer.from(suite.generateKeyPair().publicKey.export('pem')).toString('hex');
    const certificate = openssl([
      'req',
      '-x509',
      '-key',
      `${dir}/key`,
      '-subj',
      '/CN=a',
      '-outform',
      'der',
      '-addext',
      `1.2.3=DER:${planted}`,
    ]);
    for (const input of [certificate, certificate.toString('base64')])
      expect(suite.importPublicKey(input).equals(publicKey)).toBe(true);
  });
});

describe("no key is left in RegExp's statics", () => {
  const suite = suiteOf();
  const { privateKey } = suite.generateKeyPair();
  const echKey = EchKey.generate({ publicName: 'a.example' });
  const [pem, echPem] = [privateKey.export('pem'), echKey.toPem()];

  test.for([
    ['by importing PEM', () => suite.importPrivateKey(Buffer.from(pem))],
    ['by importing hex', () => suite.importPrivateKey(privateKey.export().toString('hex'))],
    ['by importing a JWK', () => suite.importPrivateKey(privateKey.export('jwk'))],
    ['by taking its public half', () => suite.importPublicKey(pem)],
    ['by refusing it', () => thrown(() => suite.importPrivateKey(pem.slice(0, -9)))],
    ['by exporting it', () => privateKey.export('pem')],
    ['by an ECH key file', () => EchKey.parse(echPem)],
    ["by that file's configs", () => parseConfigList(echPem)],
    ['by writing that file', () => echKey.toPem()],
  ])('%s', ([, action]) => {
    /s/.test('a text that a later match replaces, and that is long enough to fail below');
    action();
    const left = [RegExp.input, RegExp.lastMatch, RegExp.leftContext, RegExp.rightContext];
    // A label of the public name is the longest that may be there.
    expect(left.filter((text) => text.length > 9)).toEqual([]);
  });
});
