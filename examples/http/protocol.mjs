// What the service and its client agree on. A request is `enc` followed by an auth-mode ciphertext.
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { CipherSuite } from 'hpke-native';

export const suite = new CipherSuite({ kem: 'X25519', kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });
export const info = 'hpke-native example/v1';

const SALT = 16;
const TAG = 16;

// A replayed request sets up the same context again. The service's fresh salt keeps it from
// sealing two replies under one key and nonce.
function replyCipher(create, context, salt) {
  const secret = context.export(Buffer.concat([Buffer.from('reply'), salt]), 16 + 12);
  return create('aes-128-gcm', secret.subarray(0, 16), secret.subarray(16), { authTagLength: TAG });
}

export function sealReply(receiver, plaintext) {
  const salt = randomBytes(SALT);
  const cipher = replyCipher(createCipheriv, receiver, salt);
  return Buffer.concat([salt, cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
}

export function openReply(sender, reply) {
  const decipher = replyCipher(createDecipheriv, sender, reply.subarray(0, SALT));
  decipher.setAuthTag(reply.subarray(-TAG));
  return Buffer.concat([decipher.update(reply.subarray(SALT, -TAG)), decipher.final()]);
}
