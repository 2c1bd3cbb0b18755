// The body of the encrypted_client_hello extension (RFC 9849, section 5).

import type { BytesLike } from '../input/bytes';
import { type Bytes, join, readBytes } from '../input/bytes';
import { MAX_HELLO } from '../input/limits';
import { Builder, Reader } from '../input/wire';
import { decodeError, illegalParameter } from './errors';

const OUTER = 0;
export const INNER = 1;

export interface OuterExtension {
  type: 'outer';
  /** IANA numbers, since a peer may send ones that have no name here. */
  kdf: number;
  aead: number;
  configId: number;
  enc: Bytes;
  payload: Bytes;
}

export type EchExtension = { type: 'inner' } | OuterExtension;

/** @internal `enc` and `payload` are views of `data`. */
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
