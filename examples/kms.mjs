// @ts-check
// External keys in AWS KMS and Google Cloud KMS. The tests call stand-ins, and not the real services. A fault between you and
// the KMS must not look like a forged message, so these functions keep a key's own ID, since an alias can be moved, and verify
// Google's checksums.
import CRC32C from 'crc-32/crc32c.js';

/** @typedef {import('hpke-native').CipherSuite} Suite */
/** @typedef {Record<string, Function>} Client This is the `KMS` of @aws-sdk/client-kms, or Google's `KeyManagementServiceClient`. */
/** @typedef {(suite: Suite, kms: Client, name: string) => Promise<import('hpke-native').ExternalKey>} Importer */

/** @type {Importer} For P-256, P-384 or P-521, use an ECC_NIST key whose usage is KEY_AGREEMENT. */
export async function awsKey(suite, kms, idOrAlias) {
  const { KeyId, PublicKey } = await kms.getPublicKey({ KeyId: idOrAlias });
  return suite.importExternalKey({
    publicKey: PublicKey,
    async diffieHellman(peer) {
      const input = { KeyId, PublicKey: peer.export('der'), KeyAgreementAlgorithm: 'ECDH' };
      return (await kms.deriveSharedSecret(input)).SharedSecret;
    },
  });
}

/** @type {Importer} */
export async function awsMlKemKey(suite, kms, idOrAlias) {
  const { KeyId, PublicKey } = await kms.getPublicKey({ KeyId: idOrAlias });
  return suite.importExternalKey({
    publicKey: PublicKey,
    async decapsulate(enc) {
      const input = { KeyId, SharedSecretCiphertextBlob: enc, EncapsulationAlgorithm: 'ML_KEM' };
      return (await kms.decapsulate(input)).SharedSecret;
    },
  });
}

/** @param {Uint8Array} bytes */
const crc32c = (bytes) => CRC32C.buf(bytes) >>> 0;

/** @type {(data: string | Uint8Array, checksum: unknown) => Uint8Array} */
function undamaged(data, checksum) {
  const bytes = typeof data === 'string' ? Buffer.from(data, 'base64') : data;
  if (crc32c(bytes) !== Number(checksum)) throw new Error('an answer from the KMS was damaged on its way');
  return bytes;
}

/** @type {Importer} `name` is a key version of ML_KEM_768, ML_KEM_1024 or KEM_XWING. */
export async function googleKey(suite, kms, name) {
  const publicKeyFormat = suite.kem === 'MLKEM768-X25519' ? 'XWING_RAW_BYTES' : 'NIST_PQC';
  const [found] = await kms.getPublicKey({ name, publicKeyFormat });
  if (found.name !== name) throw new Error('a request to the KMS was damaged on its way');
  return suite.importExternalKey({
    publicKey: undamaged(found.publicKey.data, found.publicKey.crc32cChecksum.value),
    async decapsulate(ciphertext) {
      const [answer] = await kms.decapsulate({ name, ciphertext, ciphertextCrc32c: { value: crc32c(ciphertext) } });
      if (answer.name !== name || !answer.verifiedCiphertextCrc32c) {
        throw new Error('a request to the KMS was damaged on its way');
      }
      return undamaged(answer.sharedSecret, answer.sharedSecretCrc32c);
    },
  });
}
