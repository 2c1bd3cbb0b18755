// openBatch: copies the messages in, then keeps the pool busy with short jobs until all are open.

import { HpkeError, isInvalidArgument, kindOf, typeError } from '../errors';
import { readOptions, readSignal } from '../input/arguments';
import { allocate, type Bytes, type BytesLike, type Data, optionalData, readBytes } from '../input/bytes';
import { MAX_CIPHERTEXT, MAX_MESSAGE } from '../input/limits';
import { type BatchHandle, native, type Setup, unwrap } from '../native/addon';
import { type NativeSuite, requireAead } from '../native/suite';
import { plaintextLength, refuseUnusedKeys, splitMessage } from './messages';
import { MESSAGE_OPTIONS, type OpenOptions, readEnc, readSetup } from './setup';

/** A message whose own `aad` and `info`, if it has them, replace those in the options. */
export type BatchMessage =
  | {
      /** The sender's `enc`. */
      enc: BytesLike;
      /** The sender's `ciphertext`. */
      ciphertext: BytesLike;
      /** The `aad` that this message was sealed with. */
      aad?: Data | undefined;
      /** The `info` that it was sealed with. Never take it from the peer, who could replay another purpose's message. */
      info?: Data | undefined;
    }
  | BytesLike;

/** The options of `open`, and a way to stop. */
export type BatchOptions = OpenOptions & {
  /** An abort stops the batch within a few milliseconds, and rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
};

/** Where a message's result goes, and how long it will be. */
type Place = { position: number; length: number };

/** Two for each pool thread: one runs while the other's results are collected. */
function laneCount(): number {
  const threads = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '', 10);
  return 2 * (threads >= 1 ? Math.min(threads, 1024) : 4);
}

/** What is wrong with one message is that message's result. A wrong type fails the whole call. */
function asResult(error: unknown): HpkeError {
  if (error instanceof HpkeError) return error;
  throw error;
}

/** Returns the length of the plaintext. */
function add(suite: NativeSuite, setup: Setup, batch: BatchHandle, message: unknown): number {
  const fields = splitMessage(suite, message);
  refuseUnusedKeys(fields, setup);
  const ciphertext = readBytes('ciphertext', fields.ciphertext, MAX_CIPHERTEXT);
  const aad = optionalData('aad', fields.aad, MAX_MESSAGE);
  const info = optionalData('info', fields.info, suite.kdf.maxInfoLength);
  unwrap(native.addToBatch(batch, readEnc(suite, fields.enc), ciphertext, aad, info));
  return plaintextLength(ciphertext);
}

function take(batch: BatchHandle, index: number, length: number): Bytes | HpkeError {
  try {
    const plaintext = allocate(length);
    unwrap(native.takeFromBatch(batch, index, plaintext));
    return plaintext;
  } catch (error) {
    return asResult(error);
  }
}

export async function openBatch(
  suite: NativeSuite,
  key: unknown,
  messages: unknown,
  value: unknown,
): Promise<Array<Bytes | HpkeError>> {
  if (!Array.isArray(messages)) throw typeError(`messages must be an array; got ${kindOf(messages)}`);
  const options = readOptions(value, [...MESSAGE_OPTIONS, 'signal']);
  const { aad } = options;
  const signal = readSignal('options.signal', options.signal);
  signal?.throwIfAborted();
  const setup = readSetup(suite, 'receiver', key, options);
  requireAead(suite);
  const batch = unwrap(native.createBatch(...setup, undefined, optionalData('options.aad', aad, MAX_MESSAGE)));
  // Jobs that are running hold the batch until their slice ends. Those that wait find it empty.
  let onAbort = (): void => {};
  const aborted = new Promise<void>((resolve) => {
    onAbort = resolve;
  });
  signal?.addEventListener('abort', onAbort);
  try {
    const count = messages.length;
    const results = new Array<Bytes | HpkeError>(count);
    const places: Place[] = [];
    for (let position = 0; position < count; position++) {
      try {
        places.push({ position, length: add(suite, setup, batch, messages[position]) });
      } catch (error) {
        if (isInvalidArgument(error)) error.message = `messages[${position}]: ${error.message}`;
        results[position] = asResult(error);
      }
    }

    // Each job joins the back of the pool's queue, so other work waits for a few slices at most.
    let waiting = places.length;
    const lane = async (): Promise<void> => {
      while (waiting > 0 && !signal?.aborted) {
        const opened = unwrap(await unwrap(native.runBatchSlice(batch)));
        if (opened.length === 0 || signal?.aborted) return;
        waiting -= opened.length;
        for (const index of opened) {
          const { position, length } = places[index] as Place;
          results[position] = take(batch, index, length);
        }
      }
    };
    await Promise.race([aborted, Promise.all(Array.from({ length: Math.min(laneCount(), places.length) }, lane))]);
    signal?.throwIfAborted();
    return results;
  } finally {
    signal?.removeEventListener('abort', onAbort);
    native.disposeBatch(batch, signal?.aborted);
  }
}
