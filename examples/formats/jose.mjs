// @ts-check
// HPKE in JOSE, which is still a draft. `HPKE-0` to `HPKE-7` are those of draft-ietf-jose-hpke-encrypt-22, and the others are from
// the editors' copy of draft-ietf-jose-hpke-pq-pqt of June 2026. `alg` is what your key is for: never take it from the message.
import { CipherSuite } from 'hpke-native';

/** @typedef {import('hpke-native').KeyInput} Key */
/** @typedef {{ info: string | Buffer, aad?: string }} Options A profile such as OpenID4VP defines `info`. */

/** @type {Record<string, string>} */
const SUITES = {
  'HPKE-0': 'p-256,hkdf-sha256,aes-128-gcm',
  'HPKE-1': 'p-384,hkdf-sha384,aes-256-gcm',
  'HPKE-2': 'p-521,hkdf-sha512,aes-256-gcm',
  'HPKE-3': 'x25519,hkdf-sha256,aes-128-gcm',
  'HPKE-4': 'x25519,hkdf-sha256,chacha20-poly1305',
  'HPKE-5': 'x448,hkdf-sha512,aes-256-gcm',
  'HPKE-6': 'x448,hkdf-sha512,chacha20-poly1305',
  'HPKE-7': 'p-256,hkdf-sha256,aes-256-gcm',
  'HPKE-8': 'mlkem768-p256,shake256,aes-256-gcm',
  'HPKE-9': 'mlkem768-x25519,shake256,aes-256-gcm',
  'HPKE-10': 'mlkem1024-p384,shake256,aes-256-gcm',
  'HPKE-12': 'ml-kem-768,shake256,aes-256-gcm',
  'HPKE-13': 'ml-kem-1024,shake256,aes-256-gcm',
};

/** @type {(alg: string) => CipherSuite} */
const suiteOf = (alg) => CipherSuite.parse(SUITES[alg.replace(/-KE$/, '')]);
/** @type {(contentCipher: string) => Buffer} */
const keyInfo = (contentCipher) => Buffer.from(`JOSE-HPKE rcpt\xff${contentCipher}\xff`, 'latin1');

/** @type {(alg: string, publicKey: Key, plaintext: string | Buffer, options: Options) => string[]} */
function seal(alg, publicKey, plaintext, options) {
  const suite = suiteOf(alg);
  const { enc, ciphertext } = suite.seal(suite.importPublicKey(publicKey), plaintext, options);
  return [enc, ciphertext].map((part) => part.toString('base64url'));
}

/** @type {(alg: string, privateKey: Key, parts: string[], options: Options) => Buffer} */
function open(alg, privateKey, parts, options) {
  const suite = suiteOf(alg);
  const [enc, ciphertext] = parts.map((part) => Buffer.from(part, 'base64url'));
  return suite.open(suite.importPrivateKey(privateKey), { enc, ciphertext }, options);
}

/** @type {(alg: string, publicKey: Key, plaintext: string | Buffer, fields?: object, info?: string | Buffer) => string} */
export function sealJwe(alg, publicKey, plaintext, fields = {}, info = '') {
  const header = Buffer.from(JSON.stringify({ ...fields, alg })).toString('base64url');
  const [enc, ciphertext] = seal(alg, publicKey, plaintext, { aad: header, info });
  return [header, enc, '', ciphertext, ''].join('.');
}

/** @type {(alg: string, privateKey: Key, jwe: string, info?: string | Buffer) => Buffer} */
export function openJwe(alg, privateKey, jwe, info = '') {
  const [header, enc, iv, ciphertext, tag] = jwe.split('.');
  if (iv !== '' || tag !== '' || JSON.parse(Buffer.from(header, 'base64url').toString()).alg !== alg)
    throw new Error(`not ${alg}`);
  return open(alg, privateKey, [enc, ciphertext], { aad: header, info });
}

/**
 * With an `alg` that ends in `-KE`, HPKE seals only the content key, and your JOSE library encrypts the content.
 * @param {string} alg
 * @param {Key} publicKey
 * @param {string} contentCipher
 * @param {Buffer} contentKey
 */
export function sealContentKey(alg, publicKey, contentCipher, contentKey) {
  if (['HPKE-4-KE', 'HPKE-6-KE'].includes(alg)) throw new Error(`${alg} is no longer in the draft`);
  const [ek, encryptedKey] = seal(alg, publicKey, contentKey, { info: keyInfo(contentCipher) });
  return { header: { alg, enc: contentCipher, ek }, encryptedKey };
}

/** @type {(alg: string, privateKey: Key, header: { ek: string, enc: string }, encryptedKey: string) => Buffer} */
export const openContentKey = (alg, privateKey, header, encryptedKey) =>
  open(alg, privateKey, [header.ek, encryptedKey], { info: keyInfo(header.enc) });
