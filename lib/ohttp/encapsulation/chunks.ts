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
const NOTHING = Buffer.alloc(0);

const chunkLength = (size: number): number => varintLength(size + TAG_LENGTH) + size + TAG_LENGTH;

function sealedLength({ length }: Bytes): number {
  const rest = length % CHUNK_LENGTH;
  return Math.floor(length / CHUNK_LENGTH) * chunkLength(CHUNK_LENGTH) + (rest && chunkLength(rest));
}

/** Writes the chunks of `plaintext` to `target`, from the offset `start` on, and returns the offset after them. */
function writeChunks(context: Sender | ReplySender, plaintext: Bytes, target: Bytes, start: number): number {
  const [{ handle }, { length }] = [stateOf(context), plaintext];
  let end = start;
  for (let at = 0; at < length; at += CHUNK_LENGTH) {
    const size = Math.min(length - at, CHUNK_LENGTH) + TAG_LENGTH;
    end = writeVarint(target, end, size);
    const part = plaintext.subarray(at, at + CHUNK_LENGTH);
    if (unwrap(native.sealInto(handle, target.subarray(end), part, undefined)) !== size) throw lostPiece();
    end += size;
  }
  return end;
}

/** Gives `prefix`, the chunks of `plaintext` and an empty final chunk in one piece. */
export function sealAsChunks(plaintext: Bytes, context: Sender | ReplySender, prefix: Bytes): Bytes {
  const sealed = allocate(prefix.length + sealedLength(plaintext) + 1 + TAG_LENGTH);
  sealed.set(prefix);
  const end = writeVarint(sealed, writeChunks(context, plaintext, sealed, prefix.length), 0);
  unwrap(native.sealInto(stateOf(context).handle, sealed.subarray(end), '', FINAL));
  return sealed;
}

/** Yields `prefix`, then the chunks of each piece of `source` as soon as it comes, and then an empty final chunk. */
export function sealChunks(source: ByteReader, context: Sender | ReplySender, prefix: Bytes, run = STREAM_RUN): Next {
  let piece: Bytes | undefined;
  let isDone = false;
  async function next(): Promise<Bytes | undefined> {
    if (isDone) return undefined;
    piece ??= await source.next();
    isDone = !piece;
    if (!piece) return sealAsChunks(NOTHING, context, NOTHING);
    if (piece.length === 0) throw lostPiece();
    const count = piece.length < STREAM_RUN.length ? 1 : Math.floor(Math.min(piece.length, run.length) / CHUNK_LENGTH);
    const taken = piece.subarray(0, count * CHUNK_LENGTH);
    piece = piece.length > taken.length ? piece.subarray(taken.length) : undefined;
    const sealed = run.allocate(sealedLength(taken));
    writeChunks(context, taken, sealed, 0);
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
