// This file seals and opens the chunks of draft-ietf-ohai-chunked-ohttp-08, sections 4 to 6.
import { HpkeError, tooLarge } from '../../errors';
import type { Receiver, Sender } from '../../hpke/contexts';
import { stateOf } from '../../hpke/handles';
import type { ReplyReceiver, ReplySender } from '../../hpke/replies';
import { allocate, type Bytes, join } from '../../input/bytes';
import { TAG_LENGTH } from '../../input/limits';
import type { StreamReader } from '../../input/stream-reader';
import { varintLength, writeVarint } from '../../input/wire';
import { native, unwrap } from '../../native/addon';
import { badFormat } from '../errors';
import { type ByteReader, type Next, refill } from '../streams';

/** The most plaintext that every receiver must take in a chunk. */
export const CHUNK_LENGTH = 2 ** 14;

const MAX_SEALED_CHUNK = 2 ** 20 + TAG_LENGTH;
const FINAL = 'final';

/**
 * Yields `prefix`, then a sealed chunk for each piece of `source` as soon as it comes, and then an empty final chunk.
 */
export function sealChunks(source: ByteReader, context: Sender | ReplySender, prefix: Bytes): Next {
  const { handle } = stateOf(context);
  let first: Bytes | undefined = prefix;
  let piece: Bytes | undefined;
  let isDone = false;
  return async () => {
    if (first || isDone) {
      const bytes = first;
      first = undefined;
      return bytes;
    }
    piece ??= await source.next();
    if (!piece) {
      isDone = true;
      return join([Uint8Array.of(0), context.seal('', FINAL)]);
    }
    const plaintext = piece.length > CHUNK_LENGTH ? piece.subarray(0, CHUNK_LENGTH) : piece;
    piece = plaintext === piece ? undefined : piece.subarray(CHUNK_LENGTH);
    const length = plaintext.length + TAG_LENGTH;
    const chunk = allocate(varintLength(length) + length);
    unwrap(native.sealInto(handle, chunk.subarray(writeVarint(chunk, 0, length)), plaintext, undefined));
    return chunk;
  };
}

/** Waits until `reader` has `length` bytes. */
export async function waitFor(reader: StreamReader, source: ByteReader, length: number, what: string): Promise<void> {
  while (reader.remaining < length) {
    if (reader.ended) throw badFormat(`the stream ends in ${what}`);
    await refill(reader, source);
  }
}

/** Yields the plaintext of each chunk, and ends only after the final chunk has opened. */
export function openChunks(source: ByteReader, reader: StreamReader, context: Receiver | ReplyReceiver): Next {
  let isDone = false;
  async function openFinal(): Promise<Bytes | undefined> {
    while (!reader.ended && reader.remaining <= MAX_SEALED_CHUNK) await refill(reader, source);
    if (reader.remaining > MAX_SEALED_CHUNK)
      throw tooLarge('the final chunk, so far,', reader.remaining, MAX_SEALED_CHUNK);
    const plaintext = context.open(reader.bytes(reader.remaining, 'a chunk'), FINAL);
    isDone = true;
    return plaintext.length > 0 ? plaintext : undefined;
  }
  return async () => {
    if (isDone) return undefined;
    while (!reader.hasVarint) {
      if (reader.ended) throw badFormat('the stream ends before its final chunk');
      await refill(reader, source);
    }
    const length = reader.varint('a chunk');
    if (length === 0) return openFinal();
    if (length > MAX_SEALED_CHUNK) throw tooLarge('a chunk', length, MAX_SEALED_CHUNK);
    // An empty chunk before the final one counts as a failure to decrypt (draft-ietf-ohai-chunked-ohttp-08, section 6).
    if (length <= TAG_LENGTH) throw new HpkeError('ERR_HPKE_OPEN', 'a chunk other than the final one is empty');
    if (reader.remaining < length) await waitFor(reader, source, length, 'a chunk');
    return context.open(reader.bytes(length, 'a chunk'));
  };
}
