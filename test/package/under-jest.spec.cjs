// Jest runs each file in a realm of its own, whose ArrayBuffer is not Node's.
const { CipherSuite, HpkeError } = require('hpke-native');
const { EchKey } = require('hpke-native/ech');

test('seals and opens', async () => {
  const suite = new CipherSuite({ kem: 'X25519', kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });
  const { publicKey, privateKey } = suite.generateKeyPair();
  const message = suite.seal(publicKey, new Uint8Array([104, 105]).buffer, { info: new TextEncoder().encode('a') });
  expect(String(await suite.openAsync(privateKey, message, { info: 'a' }))).toBe('hi');
  expect(() => suite.open(privateKey, message)).toThrow(HpkeError);
  expect(suite.importPrivateKey(privateKey.toKeyObject()).equals(privateKey)).toBe(true);
  expect(EchKey.parse(EchKey.generate({ publicName: 'a.example' }).toPem())).toHaveLength(1);
});
