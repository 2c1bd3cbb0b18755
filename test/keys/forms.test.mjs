import { createPrivateKey, createPublicKey, ECDH, webcrypto } from 'node:crypto';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { ALL_KEMS, codeOf, DHKEMS, nodeKeyPair, PQ_KEMS, suiteOf } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';

const CURVES = { 'P-256': 'prime256v1', 'P-384': 'secp384r1', 'P-521': 'secp521r1' };
const utf16 = (text) => Buffer.from(text, 'utf16le');

/** Ways to hand over a text. */
const SAVED_AS = {
  string: (text) => text,
  file: (text) => Buffer.from(`${text}\n`),
  CRLF: (text) => Buffer.from(`${text}\n`.replaceAll('\n', '\r\n')),
  'byte-order mark': (text) => Buffer.from(`\ufeff${text}`),
  'string with byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16': (text) => utf16(`\ufeff${text}\r\n`),
  'UTF-16 big-endian': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 unmarked': (text) => utf16(`${text}\n`),
  indented: (text) => text.replace(/^/gm, '\t  '),
  'spaces for newlines': (text) => text.replaceAll('\n', ' '),
};

const wrapped = (text) => text.replace(/.{40}/g, '$&\n');

const ENCODED_AS = {
  hex: (bytes) => bytes.toString('hex'),
  'upper-case hex with 0x': (bytes) => `0x${bytes.toString('hex').toUpperCase()}`,
  'hex with spaces': (bytes) => bytes.toString('hex').replace(/../g, '$& '),
  'hex with colons': (bytes) => bytes.toString('hex').match(/../g).join(':').replace(/.{45}/g, '$&\n    '),
  base64: (bytes) => bytes.toString('base64'),
  'unpadded base64': (bytes) => bytes.toString('base64').replace(/=/g, ''),
  'wrapped base64': (bytes) => wrapped(bytes.toString('base64')),
  base64url: (bytes) => bytes.toString('base64url'),
  'padded, wrapped base64url': (bytes) => wrapped(bytes.toString('base64').replaceAll('+', '-').replaceAll('/', '_')),
  'quoted base64': (bytes) => `"${bytes.toString('base64')}"`,
};

const PEM_AS = {
  PEM: (pem) => pem,
  'PEM with text around it': (pem) => `Schlüssel für 生产:\n${pem}-- \nthe end`,
  'PEM with \\n': (pem) => pem.replaceAll('\n', '\\n'),
  'PEM with \\r\\n in quotes': (pem) => JSON.stringify(pem.replaceAll('\n', '\r\n')),
  'PEM in base64': (pem) => Buffer.from(pem).toString('base64'),
  'PEM in JSON with escaped slashes': (pem) => JSON.stringify({ key: pem }).replaceAll('/', '\\/'),
  'PEM as a JSON array of lines': (pem) => JSON.stringify(pem.split('\n')),
  'PEM twice': (pem) => pem + pem,
};

describe.for(supported(ALL_KEMS))('%s', (kem) => {
  const suite = suiteOf(kem);
  const pair = suite.generateKeyPair();
  const hasDer = !/^MLKEM.*-P/.test(kem);

  describe.for([
    ['publicKey', (input) => suite.importPublicKey(input)],
    ['privateKey', (input) => suite.importPrivateKey(input)],
  ])('%s', ([half, read]) => {
    const key = pair[half];
    const expectKey = (input, what) => expect(read(input).equals(key), what).toBe(true);
    const expectText = (text, what) => {
      for (const [name, save] of Object.entries(SAVED_AS)) expectKey(save(text), `${what}, ${name}`);
    };

    test.for(hasDer ? ['raw', 'der'] : ['raw'])('%s, as bytes and in each encoding', (format) => {
      const bytes = key.export(format);
      expectKey(bytes);
      expect(bytes, 'the input is left alone').toEqual(key.export(format));
      for (const [name, encode] of Object.entries(ENCODED_AS)) expectText(encode(bytes), name);
    });

    test('PEM, where the KEM has one', () => {
      if (hasDer) for (const [name, change] of Object.entries(PEM_AS)) expectText(change(key.export('pem')), name);
      else
        expect(['pem', 'der'].map((format) => codeOf(() => key.export(format)))).toEqual([
          'UNSUPPORTED',
          'UNSUPPORTED',
        ]);
    });

    test('JWK', () => {
      const jwk = { kid: 'één', use: 'enc', key_ops: ['deriveBits'], ext: true, ...key.export('jwk') };
      for (const input of [jwk, { keys: [jwk] }, `// our key\n${JSON.stringify(jwk)}\nthe end`]) expectKey(input);
      expectText(JSON.stringify(jwk, null, 2), 'JWK');
      expectText(Buffer.from(JSON.stringify(jwk)).toString('base64'), 'JWK in base64');
    });

    test('under a comment', () => expectKey(`# our key\r\n${key.export().toString('base64')}\r\n# end`));

    test('itself', () => expectKey(key));
  });

  test('a private key shows no secret', () => {
    const printed = inspect(pair, { depth: 9, showHidden: true, getters: true }) + JSON.stringify(pair);
    expect(printed.replaceAll(kem, '')).not.toMatch(/\d/);
  });

  test('keys are equal only to themselves', () => {
    const other = suite.generateKeyPair();
    const others = [other.privateKey, other.publicKey, pair.publicKey];
    expect(others.map((key) => pair.privateKey.equals(key))).toEqual([false, false, false]);
    expect(pair.publicKey.equals(other.publicKey)).toBe(false);
  });
});

describe.for(DHKEMS)('%s and node:crypto', async (kem) => {
  const suite = suiteOf(kem);
  const namedCurve = CURVES[kem];
  const theirs = await nodeKeyPair(namedCurve ? 'ec' : kem.toLowerCase(), { namedCurve });
  const privateKey = suite.importPrivateKey(theirs.privateKey);
  const expectKey = (...args) => expect(suite.importPrivateKey(...args).equals(privateKey)).toBe(true);

  test('agree on every format', () => {
    for (const [ours, key, type, create] of [
      [privateKey, theirs.privateKey, 'pkcs8', createPrivateKey],
      [suite.importPublicKey(theirs.publicKey), theirs.publicKey, 'spki', createPublicKey],
    ]) {
      expect(ours.toKeyObject().equals(key)).toBe(true);
      for (const format of ['pem', 'der', 'jwk']) {
        expect(ours.export(format)).toEqual(key.export({ format, type }));
        expect(create({ key: ours.export(format), format, type }).equals(key)).toBe(true);
      }
    }
  });

  test('a CryptoKey imports', async () => {
    const algorithm = namedCurve ? { name: 'ECDH', namedCurve: kem } : { name: kem };
    const { subtle } = webcrypto;
    expectKey(await subtle.importKey('pkcs8', privateKey.export('der'), algorithm, true, ['deriveBits']));
    const publicKey = await subtle.importKey('raw', privateKey.publicKey.export(), algorithm, true, []);
    expect(suite.importPublicKey(publicKey).equals(privateKey.publicKey)).toBe(true);
  });

  test('an encrypted key imports', () => {
    const encrypted = (format, type) =>
      theirs.privateKey.export({ format, type, cipher: 'aes-256-cbc', passphrase: 'pässword' });
    const forms = [encrypted('pem', 'pkcs8'), encrypted('der', 'pkcs8')];
    if (namedCurve) forms.push(encrypted('pem', 'sec1'), encrypted('pem', 'sec1').replaceAll('\n', ' '));
    for (const form of forms) {
      for (const passphrase of ['pässword', Buffer.from('pässword')]) expectKey(form, { passphrase });
    }
  });

  test('a private key gives its public half, and may stand beside it', () => {
    expect(suite.importPublicKey(privateKey.export('pem')).equals(privateKey.publicKey)).toBe(true);
    expectKey(privateKey.publicKey.export('pem') + privateKey.export('pem'));
  });
});

describe.for(Object.entries(CURVES))('%s', ([kem, curve]) => {
  const suite = suiteOf(kem);

  test('SEC1 and a compressed point import', () => {
    const { publicKey, privateKey } = suite.generateKeyPair();
    for (const format of ['pem', 'der']) {
      expect(suite.importPrivateKey(privateKey.toKeyObject().export({ format, type: 'sec1' })).equals(privateKey)).toBe(
        true,
      );
    }
    const compressed = ECDH.convertKey(publicKey.export(), curve, undefined, undefined, 'compressed');
    const imported = suite.importPublicKey(compressed);
    expect(imported.export('der')).toEqual(publicKey.export('der'));
    expect(suite.open(privateKey, suite.seal(imported, 'hello')).toString()).toBe('hello');
  });

  test('a scalar imports with a sign byte, or without up to two leading zeros', () => {
    const scalar = suite.generateKeyPair().privateKey.export().fill(0, 0, 3);
    for (const form of [Buffer.concat([Buffer.of(0), scalar]), scalar.subarray(1), scalar.subarray(2)]) {
      for (const input of [form, form.toString('hex')]) expect(suite.importPrivateKey(input).export()).toEqual(scalar);
    }
    expect(codeOf(() => suite.importPrivateKey(scalar.subarray(3)))).toBe('INVALID_KEY');
  });
});

test.for([
  ['X25519', `f8${'ff'.repeat(30)}7f`],
  ['X448', `fc${'ff'.repeat(55)}`],
])('an unclamped %s scalar is the clamped key', ([kem, clamped]) => {
  const suite = suiteOf(kem);
  const key = suite.importPrivateKey(Buffer.alloc(suite.privateKeyLength, 0xff));
  expect([key.export().toString('hex'), key.equals(suite.importPrivateKey(clamped))]).toEqual([clamped, true]);
});

test('bytes of the raw length are raw, whatever they look like', () => {
  const lookalikes = [Buffer.alloc(32, 'a'), Buffer.concat([Buffer.of(0x30, 30), Buffer.alloc(30, 1)])];
  for (const raw of lookalikes) expect(suiteOf('P-256').importPrivateKey(raw).export()).toEqual(raw);
});

test.for(supported(PQ_KEMS.slice(0, 3)))(
  '%s is written as its seed, and reaches node:crypto where that has it',
  (kem) => {
    const suite = suiteOf(kem);
    const { publicKey, privateKey } = suite.generateKeyPair();
    const oid = `06096086480165030404${{ 512: '01', 768: '02', 1024: '03' }[kem.slice(7)]}`;
    expect(privateKey.export('der').toString('hex')).toBe(
      `3054020100300b${oid}04428040${privateKey.export().toString('hex')}`,
    );
    const [pub, priv] = [publicKey, privateKey].map((key) => key.export().toString('base64url'));
    expect(suite.importPrivateKey({ kty: 'AKP', alg: kem, pub, priv }).equals(privateKey)).toBe(true);

    const [major, minor] = process.versions.openssl.split('.').map(Number);
    if (major > 3 || minor >= 5) expect(suite.importPrivateKey(privateKey.toKeyObject()).equals(privateKey)).toBe(true);
    else expect(codeOf(() => privateKey.toKeyObject())).toBe('UNSUPPORTED');
  },
);
