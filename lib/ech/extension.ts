// This file reads and writes the body of the encrypted_client_hello extension (RFC 9849, section 5).

import { type Bytes, type BytesLike, join, readBytes } from '../input/bytes';
import { MAX_HELLO } from '../input/limits';
import { Builder, Reader } from '../input/wire';
import { decodeError, illegalParameter } from './errors';

const OUTER = 0;
export const INNER = 1;

/** The ECH extension of an outer hello, real or GREASE. */
export interface OuterExtension {
  /** The extension's type, which is `'outer'` in the hello that the network sees. */
  type: 'outer';
  /** The KDF's IANA number, since a peer may send one that has no name here. */
  kdf: number;
  /** The AEAD's IANA number. */
  aead: number;
  /** The ID of the config that the payload was sealed to. */
  configId: number;
  /** The encapsulated key. It is empty in the hello that follows a HelloRetryRequest. */
  enc: Bytes;
  /** The sealed inner hello. */
  payload: Bytes;
}

/** The body of an ECH extension: the marker of an inner hello, or the sealed part of an outer one. */
export type EchExtension =
  | {
      /** An inner hello's extension holds nothing else. */
      type: 'inner';
    }
  | OuterExtension;

/** @internal Parses an ECH extension without copying, so `enc` and `payload` are views of `data`. */
export function readExtension(data: Bytes): EchExtension {
  const what = 'the ECH extension';
  const reader = new Reader(data, decodeError);
  const type = reader.uint(1, what);
  if (type !== OUTER && type !== INNER) throw illegalParameter(`${what} has the unknown type ${type}`);
  const extension: EchExtension =
    type === INNER
      ? { type: 'inner' }
      : {
          type: 'outer',
          kdf: reader.uint(2, what),
          aead: reader.uint(2, what),
          configId: reader.uint(1, what),
          enc: reader.vector(2, "the ECH extension's enc"),
          payload: reader.vector(2, "the ECH extension's payload", 1),
        };
  reader.end(what);
  return extension;
}

/** @internal */
export function writeExtension({ kdf, aead, configId, enc, payload }: Omit<OuterExtension, 'type'>): Bytes {
  return new Builder()
    .uint(1, OUTER)
    .uint(2, kdf)
    .uint(2, aead)
    .uint(1, configId)
    .vector(2, 'enc', enc)
    .vector(2, 'the ECH payload', payload)
    .build();
}

/** Reads the body of an `encrypted_client_hello` extension, without its type and length. */
export function parseExtension(bytes: BytesLike): EchExtension {
  const extension = readExtension(join([readBytes('the extension', bytes, MAX_HELLO)]));
  if (extension.type === 'inner') return extension;
  return { ...extension, enc: join([extension.enc]), payload: join([extension.payload]) };
}
