// A ByteReader pulls bytes piece by piece. This file makes one from any async iterable, and a web stream from one.
import { kindOf, tooLarge, typeError } from '../errors';
import { builtin } from '../input/builtins';
import { asBuffer, type Bytes, type BytesLike, readBytes } from '../input/bytes';
import { Collector } from '../input/collector';
import type { StreamReader } from '../input/stream-reader';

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

/**
 * @internal Returns the next bytes, which are never empty and stay valid until the next call, or `undefined` at the
 * end.
 */
export type Next = () => Promise<Bytes | undefined>;

/** @internal */
export interface ByteReader {
  next: Next;
  /** Cancels the source. It never fails and does not wait, so a source that is stuck cannot hold up its reader. */
  cancel(reason?: unknown): void;
  /** Reads to the end faster than `next` does. Its pieces stay valid, and it rejects with what `take` throws. */
  forEach?: ((take: (piece: Bytes) => void) => Promise<void>) | undefined;
}

/** @internal */
export const ignore = (): void => {};

function skippingEmpty(read: () => Promise<{ done?: boolean | undefined; value?: unknown }>): Next {
  return async () => {
    for (;;) {
      const { done, value } = await read();
      if (done) return undefined;
      const piece = asBuffer(readBytes('a piece of the source', value)) as Bytes;
      if (piece.length > 0) return piece;
    }
  };
}

/** @internal Wraps a web stream or an async iterable in a ByteReader, which then owns it. */
export function toReader(value: unknown): ByteReader {
  const given = Object(value) as Partial<ReadableStream & AsyncIterable<unknown> & { destroy(): void }>;
  if (typeof given.getReader === 'function') {
    if (given.locked) throw typeError('source is a stream that is already being read');
    const reader = given.getReader();
    return { next: skippingEmpty(() => reader.read()), cancel: (reason) => void reader.cancel(reason).catch(ignore) };
  }
  const iterator = given[Symbol.asyncIterator]?.();
  if (!iterator) throw typeError(`source must be a stream or an async iterable of bytes; got ${kindOf(value)}`);
  return {
    next: skippingEmpty(() => iterator.next()),
    cancel() {
      // A Node stream's iterator would first wait for the read that is under way.
      (async () => Promise.all([given.destroy?.(), iterator.return?.()]))().catch(ignore);
    },
  };
}

/** @internal */
export const emptyReader = (): ByteReader => ({ next: async () => undefined, cancel: ignore });

/** @internal Returns a reader that yields `pieces` first, and then the rest of `source`. */
export function startingWith(pieces: Bytes[], source: ByteReader): ByteReader {
  return { next: () => (pieces.length > 0 ? Promise.resolve(pieces.shift()) : source.next()), cancel: source.cancel };
}

/** @internal */
export async function refill(reader: StreamReader, source: ByteReader): Promise<void> {
  reader.keepUnread();
  reader.feed(await source.next());
}

/** @internal Runs `work`, and cancels `source` if that fails. */
export async function orCancel<T>(source: ByteReader, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    source.cancel(error);
    throw error;
  }
}

/** @internal Gives each piece to `take`, and cancels `source` if either fails. */
export const readEach = (source: ByteReader, take: (piece: Bytes) => void): Promise<void> =>
  source.forEach?.(take) ??
  orCancel(source, async () => {
    for (let piece = await source.next(); piece; piece = await source.next()) take(piece);
  });

/** @internal Reads all of `source`, and fails at the first piece past `limit`. */
export async function readWhole(source: ByteReader, name: string, limit: number): Promise<Bytes> {
  const whole = new Collector();
  await readEach(source, (piece) => {
    if (whole.length + piece.length > limit) throw tooLarge(`${name}, so far,`, whole.length + piece.length, limit);
    whole.add(piece);
  });
  return whole.finish();
}

/** @internal Reads `bytes` in views of `length` bytes, so that a slow peer's progress shows. */
export function inSlices(bytes: Bytes, length: number): ByteReader {
  const count = Math.ceil(bytes.length / length);
  const slices = Array.from({ length: count }, (_, index) => bytes.subarray(index * length, (index + 1) * length));
  return startingWith(slices, { ...emptyReader(), cancel: () => void slices.splice(0) });
}

/**
 * @internal Makes a reader from `next`, which reads from `source`. If it fails or is cancelled, it cancels `source` and
 * fails from then on, so that a cancelled stream cannot pass for a whole one. `onEnd` is called once.
 */
export function through(source: ByteReader, next: Next, onEnd: (isComplete: boolean) => void = ignore): ByteReader {
  let isComplete = false;
  let broken: { reason: unknown } | undefined;
  const cancel = (reason: unknown): void => {
    if (isComplete || broken) return;
    broken = { reason };
    onEnd(false);
    source.cancel(reason);
  };
  const refuse = (): never => {
    throw broken?.reason ?? new Error('the stream was cancelled');
  };
  const onBytes = (bytes: Bytes | undefined): Bytes | undefined => {
    if (broken) refuse();
    if (bytes || isComplete) return bytes;
    isComplete = true;
    onEnd(true);
    return undefined;
  };
  const onFailure = (error: unknown): never => {
    cancel(error);
    return refuse();
  };
  return { next: () => (broken ? Promise.resolve().then(refuse) : next().then(onBytes, onFailure)), cancel };
}

/** @internal Wraps `source` in a web stream that reads only on demand. The pieces of `source` must stay valid. */
export function toStream(source: ByteReader): ByteStream {
  // Jest's jsdom environment has no global `ReadableStream`.
  const Stream = (globalThis.ReadableStream ?? builtin('stream/web').ReadableStream) as typeof ReadableStream;
  return new Stream<Bytes>(
    {
      pull: (controller) => source.next().then((bytes) => (bytes ? controller.enqueue(bytes) : controller.close())),
      cancel: source.cancel,
    },
    { highWaterMark: 0 },
  );
}
