// The modules of examples/formats on other systems' own messages, and examples/kms.mjs on stand-ins.
import { createPublicKey, diffieHellman, sign } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { CipherSuite } from 'hpke-native';
import { describe, expect, test } from 'vitest';
import * as jose from '../../examples/formats/jose.mjs';
import * as mdoc from '../../examples/formats/mdoc.mjs';
import * as privy from '../../examples/formats/privy.mjs';
import * as tink from '../../examples/formats/tink.mjs';
import * as turnkey from '../../examples/formats/turnkey.mjs';
import { awsKey, awsMlKemKey, googleKey } from '../../examples/kms.mjs';
import { foreignCase, readData } from '../support/data.mjs';
import { codeOf, hex, suiteOf } from '../support/helpers.mjs';
import { needs, POST_QUANTUM, published, publishedCases, supported } from '../support/needs.mjs';
import { coreSuite } from '../support/peers.mjs';
import { root } from '../support/tools.mjs';

const casesOf = (name, count) =>
  supported(
    publishedCases(`samples/${name}.json`, count, ({ cases }) => cases),
    ({ suite }) => /kem/.test(suite),
  );
const needsSample = (name) => needs(published(`samples/${name}.json`));
const base64url = (text) => hex(text).toString('base64url');

test('every format of the examples is called here', () =>
  expect(readdirSync(`${root}/examples/formats`).sort().join()).toBe(
    'jose.mjs,mdoc.mjs,privy.mjs,tink.mjs,turnkey.mjs',
  ));

describe('recipes', () => {
  test.for(casesOf('tink', 9))('Tink: $name', (sample) => {
    const suite = CipherSuite.parse(sample.suite);
    const entry = { suite, key: suite.importPrivateKey(sample.privateKey), prefix: hex(sample.prefix) };
    const message = hex(sample.prefix + sample.enc + sample.ciphertext);
    expect(tink.openTink(entry, message, hex(sample.info))).toEqual(hex(sample.plaintext));
    expect(() => tink.openTink({ ...entry, prefix: hex('0100000000') }, message)).toThrow('another key');
  });

  test('Tink: a keyset', needsSample('tink-keyset'), () => {
    const [{ keyset, privateKey, publicKey }] = casesOf('tink-keyset', 1);
    const [{ suite, key, prefix }] = tink.tinkKeys(keyset);
    expect(`${suite}`).toBe('x25519,hkdf-sha256,aes-256-gcm');
    expect([key.equals(suite.importPrivateKey(privateKey)), key.publicKey.export()]).toEqual([true, hex(publicKey)]);
    expect(prefix).toEqual(hex(`01${keyset.primaryKeyId.toString(16)}`));

    const changed = (change) => tink.tinkKeys({ key: [{ ...keyset.key[0], ...change }] }).map((one) => one.prefix);
    expect(changed({ outputPrefixType: 'CRUNCHY', keyId: 0x886688aa })).toEqual([hex('00886688aa')]);
    expect(changed({ outputPrefixType: 'RAW' })).toEqual([hex('')]);
    expect(changed({ status: 'DISABLED' })).toEqual([]);
  });

  test('Turnkey', needsSample('turnkey'), () => {
    const [exported, credential] = casesOf('turnkey', 2);
    const { privateKey, enc, ciphertext, plaintext } = exported;
    expect(turnkey.openTurnkey(privateKey, enc, hex(ciphertext))).toEqual(hex(plaintext));
    expect(turnkey.openTurnkey(privateKey, enc, ciphertext), 'a ciphertext in hex').toEqual(hex(plaintext));
    expect(turnkey.openBundle(credential.privateKey, hex(credential.wireCompressedEnc))).toEqual(
      hex(credential.plaintext),
    );
  });

  test('ISO 18013-7', needsSample('iso18013-7-annex-c'), () => {
    const [{ privateKey, enc, ciphertext, info, plaintext }] = casesOf('iso18013-7-annex-c', 1);
    const response = { enc: hex(enc), cipherText: hex(ciphertext) };
    expect(mdoc.openMdoc(privateKey, response, hex(info).subarray(-32))).toEqual(hex(plaintext));
    expect(codeOf(() => mdoc.openMdoc(privateKey, response, Buffer.alloc(32)))).toBe('OPEN');

    const cose = hex(readData('inputs/keys.json').find(({ name }) => name === 'COSE_Key EC2').bytes);
    const key = mdoc.fromCoseKey(new Map().set(-2, cose.subarray(8, 40)).set(-3, cose.subarray(43)));
    expect(mdoc.toCoseKey(key)).toEqual(cose);
  });

  test.for([...casesOf('jose-hpke', 16), ...casesOf('jose-hpke-pq', 2)])('JOSE: $name', (sample) => {
    const [alg, key] = [sample.name, sample.jwk ?? sample.privateKey];
    const [enc, ciphertext] = [sample.enc, sample.ciphertext].map(base64url);
    if (alg.endsWith('-KE')) {
      const header = { ek: enc, enc: /A\d+GCM/.exec(hex(sample.info))[0] };
      expect(jose.openContentKey(alg, key, header, ciphertext)).toEqual(hex(sample.plaintext));
    } else {
      const jwe = [hex(sample.aad), enc, '', ciphertext, ''].join('.');
      expect(jose.openJwe(alg, key, jwe)).toEqual(hex(sample.plaintext));
      expect(() => jose.openJwe('HPKE-99', key, jwe)).toThrow('not HPKE-99');
    }
  });
});

test('Tink: a keyset with a post-quantum key', needs(POST_QUANTUM), () => {
  const { input, expected } = foreignCase('tink-post-quantum-keyset');
  const open = (key, index) =>
    String(tink.openTink(key, Buffer.from(input.messagesBase64[index], 'base64'), input.contextInfo));
  expect(tink.tinkKeys(input.keyset).map(open)).toEqual(expected);
});

test('JOSE: an info, as OpenID4VP has', () => {
  const {
    input: { alg, jwk, jwe, infoHex },
    expected,
  } = foreignCase('jose-recipe-info');
  expect(String(jose.openJwe(alg, jwk, jwe, hex(infoHex)))).toBe(expected);
  const ours = jose.sealJwe(alg, jwk, 'hello', {}, hex(infoHex));
  expect([String(jose.openJwe(alg, jwk, ours, hex(infoHex))), codeOf(() => jose.openJwe(alg, jwk, ours))]).toEqual([
    'hello',
    'OPEN',
  ]);
});

// The opener is held to Turnkey's own samples above.
test('Turnkey: sealing, and only the forms of a point that it has', () => {
  const { publicKey, privateKey } = suiteOf('P-256').generateKeyPair();
  const { enc, ciphertext } = turnkey.sealTurnkey(publicKey.export(), 'hello');
  expect(String(turnkey.openTurnkey(privateKey, enc, ciphertext))).toBe('hello');
  expect(codeOf(() => turnkey.openTurnkey(privateKey, enc.subarray(1), ciphertext))).toBe('DECAP');
  expect(codeOf(() => turnkey.sealTurnkey(publicKey.export('der'), 'hello'))).toBe('INVALID_KEY');
});

test("Turnkey: an export bundle needs the enclave's signature, and the right organization", () => {
  const [own, enclave, forger] = [1, 2, 3].map(() => suiteOf('P-256').generateKeyPair());
  function openSignedBy({ publicKey, privateKey }, organizationId) {
    const { enc, ciphertext } = turnkey.sealTurnkey(own.publicKey.export('hex'), 'a mnemonic');
    const signed = { encappedPublic: enc.toString('hex'), ciphertext: ciphertext.toString('hex'), organizationId };
    const data = Buffer.from(JSON.stringify(signed));
    const bundle = JSON.stringify({
      data: data.toString('hex'),
      dataSignature: sign('sha256', data, privateKey.toKeyObject()).toString('hex'),
      enclaveQuorumPublic: publicKey.export('hex'),
    });
    return turnkey.openExport(own.privateKey, bundle, {
      signerKey: enclave.publicKey.export('hex'),
      organizationId: 'ours',
    });
  }
  expect(String(openSignedBy(enclave, 'ours'))).toBe('a mnemonic');
  expect(() => openSignedBy(forger, 'ours')).toThrow("does not have the enclave's signature");
  expect(() => openSignedBy(enclave, 'theirs')).toThrow('another organization');
});

// Privy's SDK makes these calls of @hpke/core.
test('Privy: an export and an import', async () => {
  const peer = coreSuite(CipherSuite.parse('0x10,1,3'));
  const base64 = (bytes) => Buffer.from(bytes).toString('base64');
  const bytesOf = (text) => Uint8Array.from(Buffer.from(text, 'base64'));

  const { recipient_public_key: spki, open } = privy.startExport();
  const recipientPublicKey = await crypto.subtle.importKey(
    'spki',
    bytesOf(spki),
    { name: 'ECDH', namedCurve: 'P-256' },
    true,
    [],
  );
  const { enc, ct } = await peer.seal({ recipientPublicKey }, Buffer.from('an exported key'));
  expect(String(open({ encapsulated_key: base64(enc), ciphertext: base64(ct) }))).toBe('an exported key');

  const recipientKey = await peer.kem.generateKeyPair();
  const sealed = privy.sealImport(
    base64(await peer.kem.serializePublicKey(recipientKey.publicKey)),
    Buffer.from('an imported key'),
  );
  const opened = await peer.open({ recipientKey, enc: bytesOf(sealed.encapsulated_key) }, bytesOf(sealed.ciphertext));
  expect(String(Buffer.from(opened))).toBe('an imported key');
});

// The openers are held to the drafts' samples above. The later names have none, so their numbers are given here.
test.for(
  supported(
    [
      ['HPKE-0', '0x10,1,1'],
      ['HPKE-4', '0x20,1,3'],
      ['HPKE-8', '0x50,0x11,2'],
      ['HPKE-10', '0x51,0x11,2'],
      ['HPKE-13', '0x42,0x11,2'],
    ],
    ([, numbers]) => Number.parseInt(numbers, 16) >= 0x40,
  ),
)('JOSE: sealing for %s', ([alg, numbers]) => {
  const suite = CipherSuite.parse(numbers);
  const { publicKey, privateKey } = suite.generateKeyPair();
  const jwe = jose.sealJwe(alg, publicKey.export('jwk'), 'hello', { kid: '7' });
  const [header, enc, , ciphertext] = jwe.split('.').map((part) => Buffer.from(part, 'base64url'));
  expect(JSON.parse(header)).toEqual({ alg, kid: '7' });
  expect(String(suite.open(privateKey, { enc, ciphertext }, { aad: header.toString('base64url') }))).toBe('hello');
  expect(String(jose.openJwe(alg, privateKey, jwe))).toBe('hello');

  if (alg === 'HPKE-4') {
    expect(() => jose.sealContentKey('HPKE-4-KE', publicKey, 'A128GCM', Buffer.alloc(16))).toThrow(
      'no longer in the draft',
    );
    return;
  }
  const sealed = jose.sealContentKey(`${alg}-KE`, publicKey, 'A128GCM', Buffer.alloc(16, 7));
  expect(sealed.header).toEqual({ alg: `${alg}-KE`, enc: 'A128GCM', ek: expect.any(String) });
  expect(jose.openContentKey(`${alg}-KE`, privateKey, sealed.header, sealed.encryptedKey)).toEqual(Buffer.alloc(16, 7));
});

describe('keys in a KMS', () => {
  const aws = (suite, privateKey) => ({
    async getPublicKey({ KeyId }) {
      expect(KeyId).toBe('alias/orders');
      return { KeyId: 'key/17', PublicKey: privateKey.publicKey.export('der') };
    },
    async decapsulate({ KeyId, SharedSecretCiphertextBlob }) {
      expect(KeyId).toBe('key/17');
      return { SharedSecret: suite.decapsulate(privateKey, SharedSecretCiphertextBlob) };
    },
    async deriveSharedSecret({ KeyId, PublicKey }) {
      expect(KeyId).toBe('key/17');
      const publicKey = createPublicKey({ key: PublicKey, format: 'der', type: 'spki' });
      return { SharedSecret: diffieHellman({ privateKey: privateKey.toKeyObject(), publicKey }) };
    },
  });
  // As the SDK gives a 64-bit integer.
  function crc32c(bytes) {
    let crc = -1;
    for (const byte of bytes) {
      crc ^= byte;
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 && 0x82f63b78);
    }
    return String(~crc >>> 0);
  }
  const google = (suite, privateKey, damage = {}) => ({
    async getPublicKey({ name }) {
      const data = privateKey.publicKey.export();
      return [{ name, publicKey: { data, crc32cChecksum: { value: crc32c(data) }, ...damage.key }, ...damage.found }];
    },
    async decapsulate({ name, ciphertext, ciphertextCrc32c }) {
      const sharedSecret = suite.decapsulate(privateKey, ciphertext);
      const verifiedCiphertextCrc32c = String(ciphertextCrc32c.value) === crc32c(ciphertext);
      return [
        { name, sharedSecret, sharedSecretCrc32c: crc32c(sharedSecret), verifiedCiphertextCrc32c, ...damage.answer },
      ];
    },
  });

  test.for([
    { key: { crc32cChecksum: { value: '1' } } },
    { found: { name: 'other' } },
    { answer: { name: 'other' } },
    { answer: { verifiedCiphertextCrc32c: false } },
    { answer: { sharedSecret: Buffer.alloc(32, 1) } },
  ])('googleKey tells damage from a forgery: %#', needs(POST_QUANTUM), async (damage) => {
    const suite = suiteOf('X-Wing');
    const { publicKey, privateKey } = suite.generateKeyPair();
    const opening = googleKey(suite, google(suite, privateKey, damage), 'orders').then((key) =>
      suite.openAsync(key, suite.seal(publicKey, 'hello')),
    );
    await expect(opening).rejects.toThrow(/damaged on its way/);
  });

  for (const [recipe, kem, service] of [
    [awsKey, 'P-256', aws],
    [awsMlKemKey, 'ML-KEM-768', aws],
    [googleKey, 'ML-KEM-1024', google],
    [googleKey, 'X-Wing', google],
  ]) {
    test(`${recipe.name} with ${kem}`, needs(kem !== 'P-256' && POST_QUANTUM), async () => {
      const suite = suiteOf(kem);
      const { publicKey, privateKey } = suite.generateKeyPair();
      const key = await recipe(suite, service(suite, privateKey), 'alias/orders');
      expect(`${await suite.openAsync(key, suite.seal(publicKey, 'hello'))}`).toBe('hello');
    });
  }
});
