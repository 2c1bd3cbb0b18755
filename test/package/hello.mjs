// The least program that needs the binary, for the checks of installs and bundlers.
import { CipherSuite } from 'hpke-native';

const suite = new CipherSuite({ kem: 'X25519', kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });
const { publicKey, privateKey } = suite.generateKeyPair();
console.log(suite.open(privateKey, suite.seal(publicKey, 'hello')).toString());
