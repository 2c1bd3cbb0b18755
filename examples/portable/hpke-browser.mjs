// @ts-check
// This is the half of `#hpke` for browsers. It has the same functions as hpke-node.mjs.
import { Aes128Gcm, CipherSuite, DhkemP256HkdfSha256, HkdfSha256 } from '@hpke/core';

const suite = new CipherSuite({ kem: new DhkemP256HkdfSha256(), kdf: new HkdfSha256(), aead: new Aes128Gcm() });

/** @type {(rawPublicKey: Uint8Array, plaintext: Uint8Array, info: Uint8Array) => Promise<{ enc: Uint8Array, ciphertext: Uint8Array }>} */
export async function seal(rawPublicKey, plaintext, info) {
  const recipientPublicKey = await suite.kem.deserializePublicKey(rawPublicKey);
  const { enc, ct } = await suite.seal({ recipientPublicKey, info }, plaintext);
  return { enc: new Uint8Array(enc), ciphertext: new Uint8Array(ct) };
}
