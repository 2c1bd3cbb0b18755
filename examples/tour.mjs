// A round trip in each mode, and a GREASE value. Run it with `npm start`.
import { randomBytes } from 'node:crypto';
import { build, CipherSuite, grease } from 'hpke-native';

const suite = new CipherSuite({ kem: 'X25519', kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });
const alice = suite.generateKeyPair();
const bob = suite.generateKeyPair();
const psk = { psk: randomBytes(32), pskId: 'tour' };
const preview = (bytes) => `${bytes.toString('hex', 0, 8)}... (${bytes.length} bytes)`;

console.log(`${suite} on OpenSSL ${build.openssl}\n`);

for (const [mode, sending, receiving] of [
  ['base', {}, {}],
  ['psk', psk, psk],
  ['auth', { senderKey: alice.privateKey }, { senderKey: alice.publicKey }],
  ['auth-psk', { ...psk, senderKey: alice.privateKey }, { ...psk, senderKey: alice.publicKey }],
]) {
  const message = suite.seal(bob.publicKey, `hello in ${mode} mode`, { mode, info: 'tour/v1', ...sending });
  const plaintext = suite.open(bob.privateKey, message, { mode, info: 'tour/v1', ...receiving });
  console.log(
    `${mode.padEnd(9)} enc ${preview(message.enc)}  ciphertext ${preview(message.ciphertext)}  "${plaintext}"`,
  );
}

const decoy = grease({ suite, ciphertextLength: 48 });
console.log(`GREASE    enc ${preview(decoy.enc)}  ciphertext ${preview(decoy.ciphertext)}`);
