// HPKE with HKDF-SHA256 and AES-128-GCM on synchronous node:crypto, as a careful team would write
// it: keys imported once, and all that does not depend on the message worked out in advance.
import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  randomBytes,
} from 'node:crypto';

const EMPTY = Buffer.alloc(0);
const u16 = (value) => Buffer.of(value >> 8, value & 255);

function labeledKdf(hash, suiteId) {
  const prefix = Buffer.concat([Buffer.from('HPKE-v1'), suiteId]);
  const extractor = (label) => {
    const head = Buffer.concat([prefix, Buffer.from(label)]);
    return (salt, ikm) =>
      createHmac(hash, salt)
        .update(Buffer.concat([head, ikm]))
        .digest();
  };
  // One block of HKDF-Expand is enough for every length here.
  const expander = (label, length) => {
    const head = Buffer.concat([u16(length), prefix, Buffer.from(label)]);
    const counter = Buffer.of(1);
    return (prk, ...info) =>
      createHmac(hash, prk)
        .update(Buffer.concat([head, ...info, counter]))
        .digest()
        .subarray(0, length);
  };
  return { extractor, expander };
}

function groupOf(kem) {
  const isX25519 = kem === 'X25519';
  const size = kem === 'P-384' ? 48 : 32;
  const coordinate = (enc, from) => enc.toString('base64url', from, from + size);
  return {
    size,
    generate() {
      const options = { namedCurve: kem, publicKeyEncoding: { format: 'jwk' } };
      const { privateKey, publicKey } = generateKeyPairSync(isX25519 ? 'x25519' : 'ec', options);
      const [x, y] = [publicKey.x, publicKey.y ?? ''].map((text) => Buffer.from(text, 'base64url'));
      return { privateKey, enc: isX25519 ? x : Buffer.concat([Buffer.of(4), x, y]) };
    },
    read: (enc) =>
      createPublicKey({
        format: 'jwk',
        key: isX25519
          ? { kty: 'OKP', crv: kem, x: coordinate(enc, 0) }
          : { kty: 'EC', crv: kem, x: coordinate(enc, 1), y: coordinate(enc, 1 + size) },
      }),
  };
}

export function nodeCrypto(suite, keys, info) {
  const group = groupOf(suite.kem);
  const load = (pair) =>
    pair && {
      privateKey: pair.privateKey.toKeyObject(),
      publicKey: pair.publicKey.toKeyObject(),
      raw: pair.publicKey.export(),
    };
  const [recipient, author] = [load(keys), load(keys.author)];
  const kem = labeledKdf(`sha${group.size * 8}`, Buffer.concat([Buffer.from('KEM'), u16(suite.ids.kem)]));
  const kdf = labeledKdf('sha256', Buffer.concat([Buffer.from('HPKE'), ...Object.values(suite.ids).map(u16)]));
  const [extractDh, expandShared] = [kem.extractor('eae_prk'), kem.expander('shared_secret', group.size)];
  const [extractSecret, expandKey, expandNonce] = [
    kdf.extractor('secret'),
    kdf.expander('key', 16),
    kdf.expander('base_nonce', 12),
  ];
  const hashes = [kdf.extractor('psk_id_hash')(EMPTY, EMPTY), kdf.extractor('info_hash')(EMPTY, info)];
  const context = Buffer.concat([Buffer.of(author ? 2 : 0), ...hashes]);

  // The exchange between the two long-term keys is the same for every message, so it is kept, as ours is.
  const longTerm = author && diffieHellman({ privateKey: author.privateKey, publicKey: recipient.publicKey });

  function schedule(enc, ephemeralPair) {
    const dh = longTerm ? Buffer.concat([diffieHellman(ephemeralPair), longTerm]) : diffieHellman(ephemeralPair);
    const secret = extractSecret(expandShared(extractDh(EMPTY, dh), enc, recipient.raw, author?.raw ?? EMPTY), EMPTY);
    return { key: expandKey(secret, context), nonce: expandNonce(secret, context) };
  }

  return {
    createSender() {
      const { privateKey, enc } = group.generate();
      const { publicKey } = recipient;
      const { key, nonce } = schedule(enc, { privateKey, publicKey });
      const base = nonce.readInt32BE(8);
      let sequence = 0;
      return {
        enc,
        seal(plaintext) {
          nonce.writeInt32BE(base ^ sequence++, 8);
          const cipher = createCipheriv('aes-128-gcm', key, nonce);
          return Buffer.concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
        },
      };
    },
    open({ enc, ciphertext }) {
      const { privateKey } = recipient;
      const { key, nonce } = schedule(enc, { privateKey, publicKey: group.read(enc) });
      const decipher = createDecipheriv('aes-128-gcm', key, nonce).setAuthTag(ciphertext.subarray(-16));
      const plaintext = decipher.update(ciphertext.subarray(0, -16));
      decipher.final();
      return plaintext;
    },
  };
}

/** RFC 9458, section 4.4, from the exported secret on. */
export function replyByHand(secret, enc, plaintext) {
  const nonce = randomBytes(16);
  const prk = createHmac('sha256', Buffer.concat([enc, nonce]))
    .update(secret)
    .digest();
  const expand = (info, length) => createHmac('sha256', prk).update(`${info}\x01`).digest().subarray(0, length);
  const cipher = createCipheriv('aes-128-gcm', expand('key', 16), expand('nonce', 12));
  return Buffer.concat([nonce, cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
}
