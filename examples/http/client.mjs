// @ts-check
// The service's client as a browser would have it: @hpke/core, WebCrypto and fetch, and nothing of Node's.
import { Aes128Gcm, CipherSuite, DhkemX25519HkdfSha256, HkdfSha256 } from '@hpke/core';
import { headerOf, INFO, REPLY_LABEL, withTime } from './protocol.mjs';

const suite = new CipherSuite({ kem: new DhkemX25519HkdfSha256(), kdf: new HkdfSha256(), aead: new Aes128Gcm() });
const utf8 = (/** @type {string} */ text) => new TextEncoder().encode(text);

// Of a reply's nonce, its secret and its key alike, with AES-128-GCM.
const LENGTH = 16;

/**
 * What `sender.openReply` does (RFC 9458, section 4.4).
 * @param {import('@hpke/core').SenderContext} sender
 * @param {ArrayBuffer} reply
 */
async function openReply(sender, reply) {
  const { subtle } = crypto;
  const secret = await subtle.importKey('raw', await sender.export(utf8(REPLY_LABEL), LENGTH), 'HKDF', false, [
    'deriveBits',
  ]);
  const salt = await new Blob([sender.enc, reply.slice(0, LENGTH)]).arrayBuffer();
  /** @type {(info: string, length: number) => Promise<ArrayBuffer>} */
  const derive = (info, length) =>
    subtle.deriveBits({ name: 'HKDF', hash: 'SHA-256', salt, info: utf8(info) }, secret, 8 * length);
  const key = await subtle.importKey('raw', await derive('key', LENGTH), 'AES-GCM', false, ['decrypt']);
  return subtle.decrypt({ name: 'AES-GCM', iv: await derive('nonce', 12) }, key, reply.slice(LENGTH));
}

/**
 * @param {{ url: string, keyId: number, publicKey: Uint8Array }} service `publicKey` is the raw 32 bytes.
 * @param {{ name: string, keys: import('node:crypto').webcrypto.CryptoKeyPair }} client The private key need not be extractable.
 * @param {string} text
 */
export async function ask({ url, keyId, publicKey }, { name, keys }, text) {
  const recipientPublicKey = await suite.kem.deserializePublicKey(publicKey);
  const sender = await suite.createSenderContext({ recipientPublicKey, senderKey: keys, info: utf8(INFO) });
  const header = headerOf(keyId, name);
  const body = new Blob([header, sender.enc, await sender.seal(withTime(utf8(text)), header)], {
    type: 'application/octet-stream',
  });
  const response = await fetch(url, { method: 'POST', body });
  if (!response.ok) throw new Error(`the service answered ${response.status}`);
  return new TextDecoder().decode(await openReply(sender, await response.arrayBuffer()));
}
