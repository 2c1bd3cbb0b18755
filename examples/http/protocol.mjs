// @ts-check
// What the service and its clients agree on. This file uses nothing of Node's, so a browser can load it.
//   A request:    header, enc, ciphertext. The header is also the aad.
//   Its header:   the service key's ID (1 byte), the length of the client's name (1 byte), the name.
//   Its plaintext: the time in milliseconds (8 bytes, big-endian), then the content.

export const SUITE = 'x25519,hkdf-sha256,aes-128-gcm';
export const INFO = 'orders/v1';
export const REPLY_LABEL = 'orders/v1 reply';
export const TIME_LENGTH = 8;

/**
 * @param {number} keyId
 * @param {string} client
 */
export function headerOf(keyId, client) {
  const name = new TextEncoder().encode(client);
  if (name.length > 255 || keyId !== (keyId & 255)) throw new RangeError('the name is too long, or the key ID no byte');
  return Uint8Array.of(keyId, name.length, ...name);
}

/** @param {Uint8Array} content */
export function withTime(content) {
  const plaintext = new Uint8Array(TIME_LENGTH + content.length);
  new DataView(plaintext.buffer).setBigUint64(0, BigInt(Date.now()));
  plaintext.set(content, TIME_LENGTH);
  return plaintext;
}
