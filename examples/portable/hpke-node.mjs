// @ts-check
// This is the half of `#hpke` for Node. It is async only so that it matches hpke-browser.mjs.
import { CipherSuite } from 'hpke-native';

const suite = CipherSuite.parse('p-256,hkdf-sha256,aes-128-gcm');

/** @type {(rawPublicKey: Uint8Array, plaintext: Uint8Array, info: Uint8Array) => Promise<{ enc: Uint8Array, ciphertext: Uint8Array }>} */
export async function seal(rawPublicKey, plaintext, info) {
  const { enc, ciphertext } = suite.seal(suite.importPublicKey(rawPublicKey, { format: 'raw' }), plaintext, { info });
  return { enc: new Uint8Array(enc.buffer), ciphertext: new Uint8Array(ciphertext.buffer) };
}
