// @ts-check
// ISO 18013-7, Annex C. A verifier of mobile IDs sends a fresh P-256 key as a COSE key, and the wallet answers with `enc` and
// `cipherText`. Use a CBOR library to decode that answer.
import { CipherSuite } from 'hpke-native';

const suite = CipherSuite.parse('p-256,hkdf-sha256,aes-128-gcm');
/** @param {string} text */
const hex = (text) => Buffer.from(text, 'hex');

/** @param {import('hpke-native').PublicKey} publicKey Gives the CBOR of { 1: 2, -1: 1, -2: x, -3: y }. */
export function toCoseKey(publicKey) {
  const point = publicKey.export();
  return Buffer.concat([hex('a401022001215820'), point.subarray(1, 33), hex('225820'), point.subarray(33)]);
}

/** @param {{ get(label: number): Uint8Array }} map This is the Map that a CBOR library makes of a COSE key. */
export const fromCoseKey = (map) =>
  suite.importPublicKey(Buffer.concat([hex('04'), map.get(-2), map.get(-3)]), { format: 'raw' });

/**
 * @param {import('hpke-native').KeyInput} privateKey
 * @param {{ enc: Uint8Array, cipherText: Uint8Array }} answer
 * @param {Uint8Array} hash This is the SHA-256 of the CBOR array of your base64url `EncryptionInfo` and your origin.
 */
export function openMdoc(privateKey, { enc, cipherText }, hash) {
  const info = Buffer.concat([hex('83f6f682656463617069' + '5820'), hash]); // [null, null, ['dcapi', hash]]
  return suite.open(suite.importPrivateKey(privateKey), { enc, ciphertext: cipherText }, { info });
}
