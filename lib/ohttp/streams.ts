// Bytes that are pulled piece by piece: from any async iterable, through our own steps, and out as a web stream.
import { kindOf, tooLarge, typeError } from '../errors';
import { builtin } from '../input/builtins';
import { asBuffer, type Bytes, type BytesLike, readBytes } from '../input/bytes';
import { Collector } from '../input/collector';
import type { StreamReader } from '../input/stream-reader';

/** Any async iterable of bytes, such as a Node stream or a web one. */
export type ByteSource = AsyncIterable<BytesLike> | WebSource;

// These two avoid the global `ReadableStream`, which early versions of @types/node 20 do not declare.

/** A web stream as the DOM's types have it, where it may not be iterable. */
type WebSource = {
  /** It must not be locked. */
  readonly locked: boolean;
  /** Called once. The stream is ours from then on. */
  getReader(): {
    /** Its chunks must be bytes. */
    read(): Promise<Partial<Record<'value', BytesLike | undefined>>>;
  };
};

/** A web `ReadableStream` of bytes, which both `Response` and `Readable.fromWeb` take. */
export type ByteStream = import('node:stream/web').ReadableStream<Bytes> & NonNullable<Response['body']>;

/** @internal Gives the next bytes, never none, or `undefined` once all have come. They are good until the next call. */
export type Next = () => Promise<Bytes | undefined>;

/** @internal */
export interface ByteReader {
  next: Next;
  /** Never fails, and does not wait: a source that is stuck must not hold up its reader. */
  cancel(reason?: unknown): void;
  /** A faster way than `next` to read to the end. Its pieces stay valid, and it rejects with what `take` throws. */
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

/** @internal Takes over `value`. */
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

/** @internal `source` with some pieces that were taken from it put back. */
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
 * @internal A step that reads from `source`. If it fails or is cancelled, it cancels `source`, and from then on it
 * fails: a cancelled stream ends as a whole one does, and must not pass for one. `onEnd` is called once.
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

/** @internal It reads only when its own reader asks. The pieces must stay good. */
export function toStream(source: ByteReader): ByteStream {
  // Jest's jsdom has no such global.
  const Stream = (globalThis.ReadableStream ?? builtin('stream/web').ReadableStream) as typeof ReadableStream;
  return new Stream<Bytes>(
    {
      pull: (controller) => source.next().then((bytes) => (bytes ? controller.enqueue(bytes) : controller.close())),
      cancel: source.cancel,
    },
    { highWaterMark: 0 },
  );
}
