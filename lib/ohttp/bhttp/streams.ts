// Binary HTTP whose content passes through, and is never held whole.
import { allocate, type Bytes } from '../../input/bytes';
import { Collector } from '../../input/collector';
import { StreamReader } from '../../input/stream-reader';
import { Builder } from '../../input/wire';
import { CHUNK_LENGTH } from '../chunks';
import { type Next, nextPiece, pulling, refill, type Source } from '../streams';
import { MessageWriter, paddingFor } from './encode';
import type { RequestHead, ResponseHead } from './messages';
import { type Heads, malformed, Parser } from './parser';

// With its length in front, this much content fills one sealed chunk.
const PIECE_LENGTH = CHUNK_LENGTH - 2;

/** Resolves once the head has come. `nextContent` ends only when the whole message has, trailers and all. */
export async function decodeStream<Kind extends keyof Heads>(
  source: Source,
  kind: Kind,
): Promise<{ head: Heads[Kind]; nextContent: Next }> {
  const reader = new StreamReader(malformed);
  const parser = new Parser(reader);
  const start = parser.head(kind);
  let head = start.next();
  for (; !head.done; head = start.next()) await refill(reader, source);

  const rest = parser.rest();
  const nextContent: Next = async () => {
    // All that is at hand goes on as one piece, however finely the sender cut it.
    const content = new Collector();
    for (;;) {
      const { done, value } = rest.next();
      if (!done && value) content.add(value);
      else if (content.length > 0) return content.finish();
      else if (done) return undefined;
      else await refill(reader, source);
    }
  };
  return { head: head.value, nextContent };
}

/** In the indeterminate form. Throws at once for an invalid head. */
export function encodeStream(head: RequestHead | ResponseHead, content: Source, padTo = 1): ReadableStream<Bytes> {
  const writer = new MessageWriter(true);
  writer.head(head);
  async function* parts(): AsyncGenerator<Bytes, undefined> {
    let length = writer.length;
    yield writer.build();
    for (let piece = await nextPiece(content); piece; piece = await nextPiece(content)) {
      for (let at = 0; at < piece.length; at += PIECE_LENGTH) {
        const part = piece.subarray(at, at + PIECE_LENGTH);
        const bytes = new Builder().varint(part.length).bytes(part).build();
        length += bytes.length;
        yield bytes;
      }
    }
    // The ends of the content and of the trailers are zeros too.
    for (let left = 2 + paddingFor(length + 2, padTo); left > 0; left -= CHUNK_LENGTH)
      yield allocate(Math.min(left, CHUNK_LENGTH)).fill(0);
  }
  const iterator = parts();
  return pulling(content, async () => (await iterator.next()).value);
}
