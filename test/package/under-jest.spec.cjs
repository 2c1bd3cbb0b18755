// Jest runs each file in a realm of its own, whose ArrayBuffer is not Node's.
const { CipherSuite, HpkeError } = require('hpke-native');
const { EchKey } = require('hpke-native/ech');
const { OhttpClient, OhttpGateway, OhttpKey } = require('hpke-native/ohttp');
const { Readable } = require('node:stream');
const { TextEncoder } = require('node:util');

test('seals and opens', async () => {
  const suite = new CipherSuite({ kem: 'X25519', kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });
  const { publicKey, privateKey } = suite.generateKeyPair();
  const message = suite.seal(publicKey, new Uint8Array([104, 105]).buffer, { info: new TextEncoder().encode('a') });
  expect(String(await suite.openAsync(privateKey, message, { info: 'a' }))).toBe('hi');
  expect(() => suite.open(privateKey, message)).toThrow(HpkeError);
  expect(suite.importPrivateKey(privateKey.toKeyObject()).equals(privateKey)).toBe(true);
  expect(EchKey.parse(EchKey.generate({ publicName: 'a.example' }).toPem())).toHaveLength(1);
});

test('keys are equal only to the same key', () => {
  const suite = CipherSuite.parse('x25519,1,1');
  const [one, other] = [suite.generateKeyPair(), suite.generateKeyPair()];
  expect(suite.importPublicKey(one.publicKey.export())).toEqual(one.publicKey);
  expect(suite.importPrivateKey(one.privateKey.export())).toStrictEqual(one.privateKey);
  expect(other.publicKey).not.toEqual(one.publicKey);
  expect(other.privateKey).not.toEqual(one.privateKey);
});

// jsdom has no ReadableStream.
test('streams an envelope', async () => {
  const gateway = new OhttpGateway([OhttpKey.generate({ id: 1 })]);
  const sealed = new OhttpClient(gateway.keyConfigs).sealStream(Readable.from([Buffer.from('hi')]));
  const { request, respond } = await gateway.openStream(sealed.message);
  expect(String(Buffer.concat(await Readable.from(sealed.open(respond(request))).toArray()))).toBe('hi');
});

test('client.fetch says when there is no fetch', async () => {
  const client = new OhttpClient(OhttpKey.generate({ id: 1 }).config);
  const cause = typeof fetch === 'function' ? /relayUrl must be/ : /needs the global fetch/;
  await expect(client.fetch('nowhere', 'https://a.example/')).rejects.toThrow(cause);
});
