// This file reads and writes Node's HTTP messages. Their async iterators would cost more than the cipher does.
import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { Bytes } from '../../../input/bytes';
import type { ByteReader } from '../../streams';

export type Incoming = IncomingMessage | Http2ServerRequest;

/** The part of a request or response that `write` uses. */
export interface Outgoing extends NodeJS.EventEmitter {
  readonly destroyed?: boolean;
  write(piece: Uint8Array): boolean;
}

export const isHttp2 = (message: Incoming): message is Http2ServerRequest => message.httpVersionMajor === 2;

export const isAllRead = (message: Incoming): boolean => message.complete && message.readableLength === 0;

/** An HTTP/2 request that was reset still ends and counts as complete, so only `aborted` shows the reset. */
const wasReset = (message: Incoming): boolean => isHttp2(message) && message.aborted;

const cutOff = (): Error => new Error('the connection closed in the middle of a message');

/** Reads a message's content. Cancelling it fails its reads, and leaves the connection to the caller. */
export class IncomingReader implements ByteReader {
  readonly #message: Incoming;
  /** This callback gets true when a wait for the peer begins, and false when it ends. */
  readonly #onWait: ((isWaiting: boolean) => void) | undefined;
  #failure: unknown;
  #waiting: Array<() => void> = [];
  #isPulled = false;

  constructor(message: Incoming, onWait?: (isWaiting: boolean) => void) {
    this.#message = message;
    this.#onWait = onWait;
    (message as NodeJS.EventEmitter).on('error', this.cancel).on('close', this.#wake);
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
    // An HTTP/2 request counts as complete only after its 'end' event.
    if (!this.#isPulled) (message as NodeJS.EventEmitter).on('readable', this.#wake).on('end', this.#wake);
    this.#isPulled = true;
    for (;;) {
      if (this.#failure) throw this.#failure;
      if (wasReset(message)) throw cutOff();
      const piece = message.read() as Bytes | null;
      if (piece || isAllRead(message)) return piece ?? undefined;
      if (message.destroyed) throw cutOff();
      this.#onWait?.(true);
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
      this.#onWait?.(false);
    }
  };

  forEach(take: (piece: Bytes) => void): Promise<void> {
    const message = this.#message;
    const events: NodeJS.EventEmitter = message;
    return new Promise((resolve, reject) => {
      // The message lives as long as its answer, and these listeners would keep all that `take` has gathered.
      const stop = (failure?: unknown): void => {
        events.off('data', onData).off('end', onEnd);
        this.#waiting = [];
        if (failure) {
          message.pause();
          reject(failure);
        } else resolve();
      };
      const onData = (piece: Bytes): void => {
        try {
          take(piece);
          if (!message.complete) this.#onWait?.(true);
        } catch (error) {
          stop(error);
        }
      };
      const onEnd = (): void => stop(wasReset(message) && cutOff());
      const onBreak = (): void => stop(this.#failure ?? cutOff());
      if (this.#failure || message.destroyed) return onBreak();
      this.#waiting.push(onBreak);
      if (!message.complete) this.#onWait?.(true);
      events.on('data', onData).on('end', onEnd);
      message.resume();
    });
  }
}

/** Resolves when `message` can take more, or has closed. */
export function write(message: Outgoing, piece: Bytes): Promise<void> | undefined {
  if (message.write(piece) || message.destroyed) return undefined;
  return new Promise((resolve) => {
    const done = (): void => {
      message.off('drain', done).off('close', done);
      resolve();
    };
    message.on('drain', done).on('close', done);
  });
}
