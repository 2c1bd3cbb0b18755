// What the service and its client agree on. A request is `enc` followed by an auth-mode ciphertext.
import { CipherSuite } from 'hpke-native';

export const suite = new CipherSuite({ kem: 'X25519', kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });
export const info = 'hpke-native example/v1';
export const replyLabel = 'hpke-native example/v1 reply';
