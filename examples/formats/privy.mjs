// @ts-check
// Privy's export and import of wallet keys. They have no `info` and no `aad`, and every field is base64.
import { CipherSuite } from 'hpke-native';

const suite = CipherSuite.parse('p-256,hkdf-sha256,chacha20-poly1305');

/** Gives the field for an export request, and the function that opens its response. */
export function startExport() {
  const { publicKey, privateKey } = suite.generateKeyPair();
  /** @param {{ encapsulated_key: string, ciphertext: string }} response */
  const open = ({ encapsulated_key: enc, ciphertext }) =>
    suite.open(privateKey, { enc: Buffer.from(enc, 'base64'), ciphertext: Buffer.from(ciphertext, 'base64') });
  return { recipient_public_key: publicKey.export('der').toString('base64'), open };
}

/** @type {(encryptionPublicKey: string, secret: Uint8Array) => { encapsulated_key: string, ciphertext: string }} */
export function sealImport(encryptionPublicKey, secret) {
  const publicKey = suite.importPublicKey(Buffer.from(encryptionPublicKey, 'base64'), { format: 'raw' });
  const { enc, ciphertext } = suite.seal(publicKey, secret);
  return { encapsulated_key: enc.toString('base64'), ciphertext: ciphertext.toString('base64') };
}
