// RFC 9180's base mode for X25519, HKDF-SHA256 and AES-128-GCM, written on node:crypto. It checks
// what neither the vectors nor the npm peers reach: any sequence number, and very long inputs.
import { createCipheriv, createHmac, hkdfSync } from 'node:crypto';

const PREFIX = Buffer.from('HPKE-v1HPKE\x00\x20\x00\x01\x00\x01');

function hmac(key, ...parts) {
  return parts.reduce((state, part) => state.update(Buffer.from(part)), createHmac('sha256', key)).digest();
}

/** For up to one hash length. */
const expand = (key, label, context, length) => hmac(key, [0, length], PREFIX, label, context, [1]).subarray(0, length);

export function referenceContext(sharedSecret, info = '') {
  const context = Buffer.concat([Buffer.of(0), hmac('', PREFIX, 'psk_id_hash'), hmac('', PREFIX, 'info_hash', info)]);
  const secret = hmac(sharedSecret, PREFIX, 'secret');
  return {
    key: expand(secret, 'key', context, 16),
    sealAt(sequence, text) {
      const nonce = expand(secret, 'base_nonce', context, 12);
      nonce.writeBigUInt64BE(nonce.readBigUInt64BE(4) ^ sequence, 4);
      const cipher = createCipheriv('aes-128-gcm', this.key, nonce);
      return Buffer.concat([cipher.update(text), cipher.final(), cipher.getAuthTag()]);
    },
    export: (label, length) => expand(expand(secret, 'exp', context, 32), 'sec', label, length),
  };
}

/** RFC 9458, section 4.4. `secret` is the context's export under the reply's label. */
export function referenceReply({ kdf, aead, keyLength }, { secret, enc, nonce }, text) {
  const derive = (label, length) =>
    Buffer.from(hkdfSync(kdf.slice('HKDF-'.length), secret, Buffer.concat([enc, nonce]), label, length));
  const cipher = createCipheriv(aead.toLowerCase(), derive('key', keyLength), derive('nonce', 12), {
    authTagLength: 16,
  });
  return Buffer.concat([nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()]);
}
