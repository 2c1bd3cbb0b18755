// What people do with keys by mistake, or in their own tests.

import { randomBytes } from 'node:crypto';
import { inspect, isDeepStrictEqual } from 'node:util';
import { CipherSuite } from 'hpke-native';
import { ClientHelloReader, EchClient, EchKey, EchServer, parseConfigList } from 'hpke-native/ech';
import { OhttpClient, OhttpGateway, OhttpKey, parseKeyConfigs } from 'hpke-native/ohttp';
import { describe, expect, test } from 'vitest';
import { ALL_KEMS, contexts, flipped, KEMS, suiteOf, thrown } from '../support/helpers.mjs';
import { needs, POST_QUANTUM, supported } from '../support/needs.mjs';

describe('a path in place of the contents', () => {
  test.for([
    '/mnt/secrets/orders/production/service/keys',
    '/Users/Alice/projects/orders/secrets/mykeyA',
    'secrets/orders/production/service/hpke/keys',
    '/var/run/secrets/kubernetes/orders/production/service/hpke/recipientkeysnew',
    '/run/secrets/hpke_key',
    '/etc/keys/Service 2.pem',
    'keys/service',
    './key',
    '../keys/a b',
    '~/.keys/orders',
    'C:\\Users\\Jo Bloggs\\new\\key',
    'keys\\service.pem',
    'file:///etc/key',
    'service.pem.pub',
    'ech.jwk',
  ])('%s is called one', (path) => {
    const readers = KEMS.map((kem) => suiteOf(kem)).flatMap((suite) => [
      (input) => suite.importPrivateKey(input),
      (input) => suite.importPublicKey(input),
    ]);
    for (const read of [...readers, parseConfigList, EchKey.parse]) {
      for (const input of [path, `${path}\n`]) {
        const { message } = thrown(() => read(input));
        expect(message).toMatch(/looks like a file's path/);
        expect(message).not.toContain(path);
      }
    }
  });

  test('no real key is, even one that starts with a slash or repeats a byte', () => {
    const suite = suiteOf('X25519');
    const random = Array.from({ length: 3000 }, () => randomBytes(32).fill(0xfe, 0, 1));
    for (const bytes of [...random, ...Array.from({ length: 255 }, (_, byte) => Buffer.alloc(32, byte + 1))]) {
      const text = bytes.toString('base64').slice(0, -1);
      if (text.includes('/')) expect(suite.importPrivateKey(text).equals(suite.importPrivateKey(bytes))).toBe(true);
    }
  });
});

test.for(supported(ALL_KEMS))('%s keys are written as hex and base64', (kem) => {
  const suite = suiteOf(kem);
  const { publicKey, privateKey } = suite.generateKeyPair();
  for (const format of ['hex', 'base64']) {
    for (const key of [publicKey, privateKey]) expect(key.export(format)).toBe(key.export().toString(format));
    expect(suite.importPrivateKey(privateKey.export(format)).equals(privateKey)).toBe(true);
  }
});

test.for(['# ', '#', ';; ', '// '])('a key behind "%s" is passed over', (mark) => {
  const suite = suiteOf();
  const [old, current] = [1, 2].map(() => suite.generateKeyPair().privateKey);
  const commented = old.export('pem').replace(/^(?=.)/gm, mark);
  for (const text of [commented + current.export('pem'), current.export('pem') + commented])
    expect(suite.importPrivateKey(text).equals(current)).toBe(true);
  expect(thrown(() => suite.importPrivateKey(commented)).message).toMatch(/commented out/);
});

describe('deep equality', () => {
  function expectEquality(one, same, ...others) {
    expect(same).toEqual(one);
    expect(isDeepStrictEqual(same, one)).toBe(true);
    for (const other of others) {
      expect(other).not.toEqual(one);
      expect(isDeepStrictEqual(other, one)).toBe(false);
    }
  }

  test.for(supported(ALL_KEMS))('follows a %s key, and shows no secret', (kem) => {
    const suite = suiteOf(kem);
    const [{ publicKey, privateKey }, other] = [suite.generateKeyPair(), suite.generateKeyPair()];
    expectEquality(publicKey, suite.importPublicKey(publicKey.export()), other.publicKey, privateKey);
    expectEquality(privateKey, suite.importPrivateKey(privateKey.export()), other.privateKey);
    const external = (key) => suite.importExternalKey({ publicKey: key, decapsulate() {} });
    expectEquality(external(publicKey), external(publicKey), external(other.publicKey));

    const shown = { kem: suite.kem, type: 'public' };
    expect(JSON.stringify(privateKey)).toBe(JSON.stringify({ ...shown, type: 'private', publicKey: shown }));
    const printed = inspect(privateKey, { showHidden: true, getters: true });
    for (const format of ['hex', 'base64']) expect(printed).not.toContain(privateKey.export(format).slice(4, 20));
    privateKey.dispose();
    expect(isDeepStrictEqual(privateKey, other.privateKey)).toBe(false);
  });

  test('tells apart ML-KEM seeds that have one public key', needs(POST_QUANTUM), () => {
    const suite = suiteOf('ML-KEM-768');
    const seed = randomBytes(64);
    const [one, same, other] = [seed, seed, flipped(seed, 511)].map((bytes) => suite.importPrivateKey(bytes));
    expect(other.publicKey).toEqual(one.publicKey);
    expectEquality(one, same, other);
  });

  test('follows what the ECH classes hold', () => {
    const [key, other] = [1, 2].map(() => EchKey.generate({ publicName: 'a.example', configId: 1 }));
    const [same] = EchKey.parse(key.toPem());
    expectEquality(key, same, other);
    expectEquality(key.config, same.config, other.config);
    expectEquality(...[key, same, other].map((one) => new EchServer([one])));
  });

  test('follows what the Oblivious HTTP classes hold', () => {
    const [key, other] = [1, 2].map(() => OhttpKey.generate({ id: 1 }));
    const same = new OhttpKey({ id: 1, privateKey: suiteOf().importPrivateKey(key.privateKey) });
    expectEquality(key, same, other);
    expectEquality(key.config, parseKeyConfigs(key.config.bytes).configs[0], other.config);
    for (const make of [
      (one, options) => new OhttpGateway([one], options),
      (one, options) => new OhttpClient(one.config, options),
    ]) {
      expectEquality(make(key), make(same), make(other), make(key, { label: 'other' }), make(key, { maxBytes: 9 }));
    }
  });

  test("follows a suite's property query", () => {
    const suite = (propertyQuery) => new CipherSuite({ kem: 'X25519', kdf: 1, aead: 1, propertyQuery });
    expectEquality(suite('provider=default'), suite('provider=default'), suite());
  });

  test('calls what has state of its own equal to itself alone', () => {
    const { config } = EchKey.generate({ publicName: 'a.example' });
    for (const make of [() => contexts().receiver, () => new EchClient([config]), () => new ClientHelloReader()]) {
      const one = make();
      expectEquality(one, one, make());
    }
  });
});
