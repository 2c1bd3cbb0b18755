// This file streams Binary HTTP, so that a message's content is never held whole.
import { tooLarge } from '../../errors';
import { allocate, type Bytes, join } from '../../input/bytes';
import { Builder } from '../../input/wire';
import type { ByteReader, Next } from '../../stream/reader';
import { lostPiece } from '../../stream/source';
import { StreamReader } from '../../stream/stream-reader';
import { CHUNK_LENGTH } from '../encapsulation/chunks';
import { MessageWriter, paddingFor } from './encode';
import { type Field, FieldLimits, type RequestHead, type ResponseHead } from './messages';
import { type Heads, malformed, Parser } from './parser';

// A piece of content of this size, with its length in front, fills exactly one sealed chunk.
const PIECE_LENGTH = CHUNK_LENGTH - 2;

// A padded chunk is at least this long, since smaller chunks would be mostly tags.
const LEAST_PADDED_CHUNK = 1024;

const PADDING_ALLOWANCE = 2 ** 20;

export interface Streamed<Head> {
  readonly head: Head;
  /** The message's content. This reader ends only when the whole message has ended. */
  readonly content: ByteReader;
  /** Returns the trailers, which are known once `content` has ended. */
  trailers?(): Field[];
}

/**
 * Decodes a stream, and resolves once its head has arrived. Each piece of its content is a copy that stays valid. The
 * content may be `limit` bytes long, and 1 MiB more together with the padding.
 */
export async function decodeStream<Kind extends keyof Heads>(
  source: ByteReader,
  kind: Kind,
  limit = Number.POSITIVE_INFINITY,
): Promise<Required<Streamed<Heads[Kind]>>> {
  const reader = new StreamReader(source, malformed);
  const parser = new Parser(reader);
  const steps = parser.head(kind);
  let head = steps.next().value;
  for (; !head; head = steps.next().value) await reader.refill();

  let length = 0;
  const next: Next = async () => {
    while (!parser.trailers) {
      const content = parser.content();
      length += content?.length ?? 0;
      if (length > limit) throw tooLarge('the content, so far,', length, limit);
      const [padded, most] = [length + parser.paddingLength, limit + PADDING_ALLOWANCE];
      if (padded > most) throw tooLarge('the content with its padding, so far,', padded, most);
      if (content) return join([content]);
      if (!parser.trailers) await reader.refill();
    }
    return undefined;
  };
  return { head, content: { next }, trailers: () => parser.trailers ?? [] };
}

/** Cuts the bytes of `next` into pieces of `length` bytes. Only the last piece may be shorter. */
async function* inPiecesOf(length: number, next: Next): AsyncGenerator<Bytes, undefined> {
  const piece = allocate(length);
  let filled = 0;
  for (let part = await next(); part; part = await next()) {
    for (let at = 0; at < part.length; ) {
      const copied = part.copy(piece, filled, at);
      at += copied;
      filled = (filled + copied) % length;
      if (filled === 0) yield piece;
    }
  }
  if (filled > 0) yield piece.subarray(0, filled);
}

/**
 * Encodes a stream in the indeterminate-length form, and throws at once for an invalid head. Each piece becomes a
 * chunk, whose length is in the clear. So with `padTo`, the lengths of the pieces depend on the padded total alone.
 */
export function encodeStream(
  { head, content, trailers }: Streamed<RequestHead | ResponseHead>,
  padTo: number | undefined,
): ByteReader {
  const limits = new FieldLimits();
  const writer = new MessageWriter(true, limits);
  writer.head(head);
  let start: Bytes | undefined = writer.build();
  let length = start.length;
  let piece: Bytes | undefined;
  /** The padding that is left, once the content has ended. */
  let padding: number | undefined;

  function nextContent(held: Bytes): Bytes {
    if (held.length === 0) throw lostPiece();
    const part = held.subarray(0, PIECE_LENGTH);
    piece = held.length > PIECE_LENGTH ? held.subarray(PIECE_LENGTH) : undefined;
    const bytes = new Builder().varint(part.length).bytes(part).build();
    length += bytes.length;
    return bytes;
  }

  // A generator that was declared here would take each request into V8's old generation.
  async function next(): Promise<Bytes | undefined> {
    const first = start;
    start = undefined;
    if (first) return first;
    if (padding === undefined) {
      piece ??= await content.next();
      if (piece) return nextContent(piece);
      const end = new MessageWriter(true, limits).varint(0);
      end.fields('trailers', trailers?.());
      padding = paddingFor(length + end.length, padTo);
      return end.build();
    }
    const size = Math.min(padding, CHUNK_LENGTH);
    padding -= size;
    return size > 0 ? allocate(size).fill(0) : undefined;
  }
  if (padTo === undefined) return { next };
  const pieces = inPiecesOf(Math.min(Math.max(padTo, LEAST_PADDED_CHUNK), CHUNK_LENGTH), next);
  return { next: async () => (await pieces.next()).value };
}
