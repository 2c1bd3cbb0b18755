// TLS messages made and taken apart without the library's own reader and builder.
import { createHash, createHmac, randomBytes } from 'node:crypto';
import { suiteOf } from './helpers.mjs';

export const ECH = 0xfe0d;
export const OUTER_EXTENSIONS = 0xfd00;

export const cat = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const u16 = (...values) => cat(...values.map((value) => [value >> 8, value & 255]));

export function vector(width, ...parts) {
  const length = Buffer.alloc(width);
  length.writeUIntBE(cat(...parts).length, 0, width);
  return cat(length, ...parts);
}

export const serverName = (name) => [0, vector(2, [0], vector(2, name))];
export const versions = (...list) => [43, vector(1, u16(...list))];
export const references = (...types) => [OUTER_EXTENSIONS, vector(1, u16(...types))];
export const innerMarker = [ECH, [1]];
export const groups = [10, vector(2, u16(0x1d))];
export const signatures = [13, vector(2, u16(0x0403, 0x0804))];

export const x25519Share = () => [51, vector(2, u16(0x1d), vector(2, randomBytes(32)))];

export const extensionBlock = (extensions) =>
  vector(2, ...extensions.map(([type, data]) => cat(u16(type), vector(2, data))));

export function helloBody(extensions, { random = randomBytes(32), sessionId = [] } = {}) {
  return cat(u16(0x0303), random, vector(1, sessionId), vector(2, u16(0x1301)), [1, 0], extensionBlock(extensions));
}

export const handshake = (body, type = 1) => cat([type], vector(3, body));
export const hello = (extensions, fields) => handshake(helloBody(extensions, fields));

/** An ECH client that seals whatever it is told to, into a hello with the extensions `outer`. */
export function rawClient({ config }, outer, suite = suiteOf()) {
  const sender = suite.createSender(config.publicKey, { info: cat('tls ech\0', config.bytes) });
  return (plaintext, changes = {}) => {
    const {
      configId = config.configId,
      kdf = 1,
      aead = suite.ids.aead,
      enc = sender.sequence === 0n ? sender.enc : [],
    } = changes;
    const fields = { random: randomBytes(32), sessionId: 'session' };
    const body = (payload) =>
      helloBody([...outer, [ECH, cat([0], u16(kdf, aead), [configId], vector(2, enc), vector(2, payload))]], fields);
    return handshake(body(sender.seal(plaintext, body(Buffer.alloc(plaintext.length + 16)))));
  };
}

export function records(message, size = 2 ** 14) {
  const parts = [];
  for (let at = 0; at < message.length; at += size) parts.push([22, 3, 3], vector(2, message.subarray(at, at + size)));
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}

/** The whole records in `bytes`, each with its header. */
export function splitRecords(bytes) {
  const end = bytes.length >= 5 ? 5 + bytes.readUInt16BE(3) : Number.POSITIVE_INFINITY;
  return end > bytes.length ? [] : [bytes.subarray(0, end), ...splitRecords(bytes.subarray(end))];
}

export const randomOf = (message) => message.subarray(6, 38);
export const sessionIdOf = (message) => message.subarray(39, 39 + message[38]);

/** Type to data, in order, of a ClientHello or a ServerHello. The data are views. */
export function extensionsOf(message) {
  let at = 39 + message[38];
  if (message[0] === 1) {
    at += 2 + message.readUInt16BE(at);
    at += 1 + message[at];
  } else {
    at += 3;
  }
  const found = new Map();
  for (at += 2; at < message.length; at += 4 + message.readUInt16BE(at + 2)) {
    found.set(message.readUInt16BE(at), message.subarray(at + 4, at + 4 + message.readUInt16BE(at + 2)));
  }
  return found;
}

const sha256 = (...parts) =>
  createHash('sha256')
    .update(cat(...parts))
    .digest();

/** What stands for the first hello in the transcript after a HelloRetryRequest (RFC 8446, section 4.4.1). */
export const messageHash = (firstHello) => handshake(sha256(firstHello), 254);

export const RETRY_RANDOM = sha256('HelloRetryRequest');

/** The eight bytes by which a server shows that it used the inner hello (RFC 9849, section 7.2). */
export function confirmation(label, inner, transcript) {
  const secret = createHmac('sha256', Buffer.alloc(32)).update(randomOf(inner)).digest();
  const info = cat(u16(8), vector(1, `tls13 ${label}`), vector(1, sha256(...transcript)), [1]);
  return createHmac('sha256', secret).update(info).digest().subarray(0, 8);
}
