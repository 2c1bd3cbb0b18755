// Pulling bytes from any async iterable, and handing them on as a web stream.
import { kindOf, tooLarge, typeError } from '../errors';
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

/** @internal */
export interface Source {
  read(): Promise<{ done?: boolean | undefined; value?: unknown }>;
  /** Never fails, and does not wait: a source that is stuck must not hold up its reader. */
  cancel(reason: unknown): void;
}

const ignore = (): void => {};

/** @internal Takes over `value`. */
export function toSource(value: unknown): Source {
  const given = Object(value) as Partial<ReadableStream & AsyncIterable<unknown> & { destroy(): void }>;
  if (typeof given.getReader === 'function') {
    if (given.locked) throw typeError('source is a stream that is already being read');
    const reader = given.getReader();
    return { read: () => reader.read(), cancel: (reason) => void reader.cancel(reason).catch(ignore) };
  }
  const iterator = given[Symbol.asyncIterator]?.();
  if (!iterator) throw typeError(`source must be a stream or an async iterable of bytes; got ${kindOf(value)}`);
  return {
    read: () => iterator.next(),
    cancel() {
      // A Node stream's iterator would first wait for the read that is under way.
      (async () => Promise.all([given.destroy?.(), iterator.return?.()]))().catch(ignore);
    },
  };
}

/** @internal The next bytes, or `undefined` at the end. They are good until the next call. */
export async function nextPiece(source: Source): Promise<Bytes | undefined> {
  for (;;) {
    const { done, value } = await source.read();
    if (done) return undefined;
    const piece = asBuffer(readBytes('a piece of the source', value)) as Bytes;
    if (piece.length > 0) return piece;
  }
}

/** @internal */
export async function refill(reader: StreamReader, source: Source): Promise<void> {
  reader.keepUnread();
  reader.feed(await nextPiece(source));
}

/** @internal Runs `work`, and cancels `source` if that fails. */
export async function orCancel<T>(source: Source, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    source.cancel(error);
    throw error;
  }
}

/** @internal Stops at the first piece past `limit`. */
export function readWhole(source: Source, name: string, limit: number): Promise<Bytes> {
  return orCancel(source, async () => {
    const whole = new Collector();
    for (let piece = await nextPiece(source); piece; piece = await nextPiece(source)) {
      if (whole.length + piece.length > limit) throw tooLarge(`${name}, so far,`, whole.length + piece.length, limit);
      whole.add(piece);
    }
    return whole.finish();
  });
}

/** @internal Gives the next bytes of a stream, never none, or `undefined` once it is complete. */
export type Next = () => Promise<Bytes | undefined>;

/**
 * @internal Calls `next` only when its reader asks. If it fails or is cancelled, it cancels `source`.
 * `onEnd` is called once, however it ends.
 */
export function pulling(source: Source, next: Next, onEnd: (isComplete: boolean) => void = ignore): ByteStream {
  let ended = false;
  const end = (isComplete: boolean, reason?: unknown): void => {
    if (ended) return;
    ended = true;
    onEnd(isComplete);
    if (!isComplete) source.cancel(reason);
  };
  return new ReadableStream<Bytes>(
    {
      pull: (controller) =>
        next().then(
          (bytes) => {
            if (ended) return;
            if (bytes) return controller.enqueue(bytes);
            end(true);
            controller.close();
          },
          (error) => {
            end(false, error);
            throw error;
          },
        ),
      cancel: (reason) => end(false, reason),
    },
    { highWaterMark: 0 },
  );
}

/** @internal */
export const emptySource = (): Source => ({ read: async () => ({ done: true }), cancel: ignore });
