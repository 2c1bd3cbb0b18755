// The messages of node:http as sources and sinks. Their async iterators would cost more than the cipher does.
import type { IncomingMessage, OutgoingMessage } from 'node:http';
import { tooLarge } from '../../../errors';
import type { Bytes } from '../../../input/bytes';
import { Collector } from '../../../input/collector';
import type { ByteReader } from '../../streams';

export const isAllRead = (message: IncomingMessage): boolean => message.complete && message.readableLength === 0;

const cutOff = (): Error => new Error('the connection closed in the middle of a message');

/** Cancelling it fails its reads, and leaves the connection to the caller. */
export class IncomingReader implements ByteReader {
  readonly #message: IncomingMessage;
  /** Is told when a wait for the peer begins, and when it ends. */
  readonly #onWait: ((isWaiting: boolean) => void) | undefined;
  #failure: unknown;
  #waiting: Array<() => void> = [];
  #isPulled = false;

  constructor(message: IncomingMessage, onWait?: (isWaiting: boolean) => void) {
    this.#message = message;
    this.#onWait = onWait;
    message.on('error', this.cancel).on('close', this.#wake);
  }

  readonly #wake = (): void => {
    for (const resume of this.#waiting.splice(0)) resume();
  };

  readonly cancel = (reason?: unknown): void => {
    this.#failure ??= reason ?? cutOff();
    this.#wake();
  };

  readonly next = async (): Promise<Bytes | undefined> => {
    const message = this.#message;
    if (!this.#isPulled) message.on('readable', this.#wake);
    this.#isPulled = true;
    for (;;) {
      if (this.#failure) throw this.#failure;
      const piece: Bytes | null = message.read();
      if (piece || isAllRead(message)) return piece ?? undefined;
      if (message.destroyed) throw cutOff();
      this.#onWait?.(true);
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
      this.#onWait?.(false);
    }
  };

  /** A message that comes in one piece is not copied. */
  readWhole(name: string, limit: number): Promise<Bytes> {
    const message = this.#message;
    return new Promise((resolve, reject) => {
      let first: Bytes | undefined;
      let whole: Collector | undefined;
      let length = 0;
      const onData = (piece: Bytes): void => {
        length += piece.length;
        if (length > limit) {
          message.off('data', onData).pause();
          reject(tooLarge(`${name}, so far,`, length, limit));
          return;
        }
        if (!message.complete) this.#onWait?.(true);
        if (!first) {
          first = piece;
          return;
        }
        whole ??= new Collector();
        if (whole.length === 0) whole.add(first);
        whole.add(piece);
      };
      const onStop = (): void => {
        if (!message.readableEnded) reject(this.#failure ?? cutOff());
      };
      if (this.#failure || message.destroyed) return onStop();
      this.#waiting.push(onStop);
      if (!message.complete) this.#onWait?.(true);
      message.on('data', onData).on('end', () => resolve(whole?.view() ?? first ?? Buffer.alloc(0)));
      message.resume();
    });
  }
}

/** Resolves when `message` has room for more, or has closed. */
export function write(message: OutgoingMessage, piece: Bytes): Promise<void> | undefined {
  if (message.write(piece) || message.destroyed) return undefined;
  return new Promise((resolve) => {
    const done = (): void => {
      message.off('drain', done).off('close', done);
      resolve();
    };
    message.on('drain', done).on('close', done);
  });
}
