// This file seals and opens the chunks of draft-ietf-ohai-chunked-ohttp-08, sections 4 to 6.
import { HpkeError, tooLarge } from '../../errors';
import type { Receiver, Sender } from '../../hpke/contexts';
import { stateOf } from '../../hpke/handles';
import type { ReplyReceiver, ReplySender } from '../../hpke/replies';
import { allocate, type Bytes, join } from '../../input/bytes';
import { TAG_LENGTH } from '../../input/limits';
import { varintLength, writeVarint } from '../../input/wire';
import { native, unwrap } from '../../native/addon';
import { type ByteReader, type Next, startingWith } from '../../stream/reader';
import { lostPiece } from '../../stream/source';
import type { StreamReader } from '../../stream/stream-reader';
import { badFormat } from '../errors';

/** The most plaintext that every receiver must take in a chunk. */
export const CHUNK_LENGTH = 2 ** 14;

/** A Run is the chunks that share one result. It has their plaintext's usual length, and gives the result's memory. */
export interface Run {
  readonly length: number;
  allocate(length: number): Bytes;
}

// A new buffer and a step of a web stream cost more than the cipher does, so chunks that are at hand share them.
const STREAM_RUN: Run = { length: 4 * CHUNK_LENGTH, allocate };

// Taking the first of a long array's items moves all the others, so a run of tiny chunks is cut short.
const MAX_RUN_CHUNKS = 1024;

const MAX_SEALED_CHUNK = 2 ** 20 + TAG_LENGTH;
const FINAL = 'final';

/** Yields `prefix`, then the chunks of each piece of `source` as soon as it comes, and then an empty final chunk. */
export function sealChunks(source: ByteReader, context: Sender | ReplySender, prefix: Bytes, run = STREAM_RUN): Next {
  const { handle } = stateOf(context);
  let piece: Bytes | undefined;
  let isDone = false;
  async function next(): Promise<Bytes | undefined> {
    if (isDone) return undefined;
    piece ??= await source.next();
    isDone = !piece;
    if (!piece) return join([Uint8Array.of(0), context.seal('', FINAL)]);
    if (piece.length === 0) throw lostPiece();
    const size = Math.min(piece.length, CHUNK_LENGTH);
    const count = piece.length < STREAM_RUN.length ? 1 : Math.floor(Math.min(piece.length, run.length) / size);
    const step = varintLength(size + TAG_LENGTH) + size + TAG_LENGTH;
    const sealed = run.allocate(count * step);
    for (let index = 0; index < count; index++) {
      const target = sealed.subarray(writeVarint(sealed, index * step, size + TAG_LENGTH));
      const written = unwrap(
        native.sealInto(handle, target, piece.subarray(index * size, (index + 1) * size), undefined),
      );
      if (written !== size + TAG_LENGTH) throw lostPiece();
    }
    piece = piece.length > count * size ? piece.subarray(count * size) : undefined;
    return sealed;
  }
  return startingWith([prefix], { next }).next;
}

/** Yields the plaintext of the chunks that have come, and ends only after the final chunk has opened. */
export function openChunks(reader: StreamReader, context: Receiver | ReplyReceiver, run = STREAM_RUN): Next {
  const { handle } = stateOf(context);
  /** The length of the next chunk, once that has been read. */
  let length: number | undefined;
  const waiting: Bytes[] = [];
  let isDone = false;

  /** Takes the whole chunks that have come. It stops at a final or an invalid one. */
  function gather(): void {
    for (let total = 0; total <= run.length + CHUNK_LENGTH; total += length, length = undefined) {
      if (waiting.length === MAX_RUN_CHUNKS) return;
      if (length === undefined && !(reader.has(1) && reader.has(reader.varintLength))) return;
      length ??= reader.varint('a chunk');
      if (length <= TAG_LENGTH || length > MAX_SEALED_CHUNK || !reader.has(length)) return;
      waiting.push(reader.bytes(length, 'a chunk'));
    }
  }

  /** The chunks before one that fails are yielded first, so the result does not depend on how the bytes were cut. */
  function openWaiting(): Bytes {
    const plaintext = run.allocate(waiting.reduce((total, chunk) => total + chunk.length - TAG_LENGTH, 0));
    let filled = 0;
    for (; waiting.length > 0; waiting.shift()) {
      const written = native.openInto(handle, plaintext.subarray(filled), waiting[0] as Bytes, undefined);
      if (typeof written === 'string') {
        // A second try by the context's own method gives the error in the words for a request or a reply.
        return filled > 0 ? join([plaintext.subarray(0, filled)]) : context.open(waiting.shift() as Bytes);
      }
      filled += written;
    }
    return plaintext;
  }

  async function openFinal(): Promise<Bytes | undefined> {
    while (!reader.has(MAX_SEALED_CHUNK + 1) && !reader.ended) await reader.refill();
    if (!reader.ended) throw tooLarge('the final chunk, so far,', reader.remaining, MAX_SEALED_CHUNK);
    const plaintext = context.open(reader.bytes(reader.remaining, 'a chunk'), FINAL);
    isDone = true;
    return plaintext.length > 0 ? plaintext : undefined;
  }

  return async () => {
    while (!isDone) {
      if (waiting.length === 0) gather();
      if (waiting.length > 0) return openWaiting();
      if (length === 0) return openFinal();
      if (length && length > MAX_SEALED_CHUNK) throw tooLarge('a chunk', length, MAX_SEALED_CHUNK);
      // An empty chunk before the final one counts as a failure to decrypt (the draft's section 6).
      if (length && length <= TAG_LENGTH)
        throw new HpkeError('ERR_HPKE_OPEN', 'a chunk other than the final one is empty');
      if (reader.ended) throw badFormat(`the stream ends ${length ? 'in a chunk' : 'before its final chunk'}`);
      await reader.refill(length ?? reader.varintLength);
    }
    return undefined;
  };
}
