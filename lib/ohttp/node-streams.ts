// The messages of node:http as sources and sinks. Their async iterators would cost more than the cipher does.
import type { IncomingMessage, OutgoingMessage } from 'node:http';
import type { Bytes } from '../input/bytes';
import { ignore, type Source } from './streams';

export const isAllRead = (message: IncomingMessage): boolean => message.complete && message.readableLength === 0;

/** Cancelling it fails its reads, and leaves the connection to the caller. */
export function incomingSource(message: IncomingMessage): Source {
  let failure: unknown;
  let wake = ignore;
  let change: Promise<void> | undefined;
  const onChange = (): void => {
    change = undefined;
    wake();
  };
  const cancel = (reason: unknown): void => {
    failure ??= reason ?? new Error('the message was cancelled');
    onChange();
  };
  message.on('readable', onChange).on('close', onChange).on('error', cancel);
  return {
    async next() {
      for (;;) {
        if (failure) throw failure;
        const piece: Bytes | null = message.read();
        if (piece) return piece;
        if (isAllRead(message)) return undefined;
        if (message.destroyed) throw new Error('the connection closed in the middle of a message');
        change ??= new Promise((resolve) => {
          wake = resolve;
        });
        await change;
      }
    },
    cancel,
  };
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
