// This file takes the caller's streams in, and gives web streams out. Between the two, bytes move through ByteReaders.
import { kindOf, typeError } from '../errors';
import { builtin } from '../input/builtins';
import { asBuffer, type Bytes, type BytesLike, readBytes } from '../input/bytes';
import type { ByteReader, OwnedReader } from './reader';
import { ignore, type Token } from './token';

/** Any async iterable of bytes, such as a Node stream or a web one. */
export type ByteSource = AsyncIterable<BytesLike> | WebSource;

// The next two types avoid the global `ReadableStream`, which early versions of @types/node 20 do not declare.

/** A web stream as the DOM's types have it, where it may not be iterable. */
type WebSource = {
  /** Whether the stream has a reader. A locked stream is refused. */
  readonly locked: boolean;
  /** Locks the stream. The library calls this once, and owns the stream from then on. */
  getReader(): {
    /** Reads the stream's next chunk, which must be bytes. */
    read(): Promise<Partial<Record<'value', BytesLike | undefined>>>;
  };
};

/** A web `ReadableStream` of bytes, which both `Response` and `Readable.fromWeb` take. */
export type ByteStream = import('node:stream/web').ReadableStream<Bytes> & NonNullable<Response['body']>;

function take(value: unknown, onError: (error: unknown) => void) {
  const given = Object(value) as Partial<ReadableStream & import('node:stream').Readable>;
  if (typeof given.getReader === 'function') {
    if (given.locked) throw typeError('source is a stream that is already being read');
    const reader = given.getReader();
    reader.closed?.catch(onError);
    return { read: () => reader.read(), close: async (reason: unknown) => reader.cancel(reason) };
  }
  const iterator = given[Symbol.asyncIterator]?.() as AsyncIterator<unknown> | undefined;
  if (!iterator) throw typeError(`source must be a stream or an async iterable of bytes; got ${kindOf(value)}`);
  // A Node stream's iterator hears no error before its first read, and would close only after a read that is under way.
  given.on?.('error', onError);
  return {
    read: () => Promise.resolve(iterator.next()),
    close: async () => Promise.all([given.destroy?.(), iterator.return?.()]),
  };
}

/**
 * @internal Makes `token` the owner of a web stream or an async iterable. A failure of the source cancels the token, and
 * the token's end closes the source without waiting, so a source that is stuck holds nothing up.
 */
export function toReader(value: unknown, token: Token): ByteReader {
  const { read, close } = take(value, (error) => token.cancel(error));
  let [isDrained, interrupt] = [false, ignore];
  token.onEnd(() => {
    interrupt();
    if (!isDrained) close(token.reason).catch(ignore);
  });
  async function next(): Promise<Bytes | undefined> {
    while (!token.isOver) {
      const { done, value } = await new Promise<{ done?: boolean | undefined; value?: unknown }>((resolve, reject) => {
        interrupt = () => resolve({});
        read().then(resolve, reject);
      });
      if (token.isOver) break;
      isDrained = Boolean(done);
      if (done) return undefined;
      const piece = asBuffer(readBytes('a piece of the source', value)) as Bytes;
      if (piece.length > 0) return piece;
    }
    throw token.failure;
  }
  return { next };
}

const dropped = new FinalizationRegistry<Token>((token) => token.cancel());

/** @internal Makes a web stream that reads only on demand. The pieces of its reader must stay valid. */
export function toStream({ next, token }: OwnedReader): ByteStream {
  // Jest's jsdom environment has no global `ReadableStream`.
  const Stream = (globalThis.ReadableStream ?? builtin('stream/web').ReadableStream) as typeof ReadableStream;
  return new Stream<Bytes>(
    {
      pull: (controller) => next().then((bytes) => (bytes ? controller.enqueue(bytes) : controller.close())),
      cancel: (reason) => token.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}

/** @internal Works like `toStream`, for a Response. Its holder may drop it unread, which then cancels the token. */
export function toBody(reader: OwnedReader): ByteStream {
  const stream = toStream(reader);
  dropped.register(stream, reader.token);
  return stream;
}
