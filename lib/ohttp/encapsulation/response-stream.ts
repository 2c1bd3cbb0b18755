// A chunked request has at most one response. This file holds what the two sides' public calls share about it.
import { HpkeError } from '../../errors';
import { readOptions, readSignal } from '../../input/arguments';
import { refuseSurplus, unlessIndex, unlessKey } from '../../input/surplus';
import { type ByteReader, type Next, owned } from '../../stream/reader';
import { type ByteStream, toReader, toStream } from '../../stream/source';
import type { Token } from '../../stream/token';

const disposed = (reason: string): Error => new HpkeError('ERR_HPKE_DISPOSED', reason);

/** Lets the response pass through `transform` once. The request goes with `upload`, and the response with `download`. */
export function responseStream(
  name: 'open' | 'respond',
  upload: Token,
  download: Token,
  signal: AbortSignal | undefined,
  transform: (response: ByteReader) => Next,
): { start(response: unknown, options?: unknown): ByteStream; dispose(): void } {
  let isStarted = false;
  // A gateway may still answer a request that broke off. A client's broken request has no answer to open.
  upload.onEnd(() => {
    if (upload.isCancelled && !isStarted && (name === 'open' || signal?.aborted)) download.cancel(upload.reason);
  });
  return {
    start(response, options) {
      refuseSurplus(name, arguments, 2);
      const given = readOptions(unlessIndex(unlessKey(options, arguments)), ['signal']);
      const own = readSignal('options.signal', given.signal);
      if (isStarted || (download.isOver && !signal?.aborted)) {
        throw disposed(`this request was broken off or disposed, or ${name} has already been called`);
      }
      const source = toReader(response, download);
      isStarted = true;
      // The signal is followed only from here on, so that it does not keep a request that gets no response.
      return toStream(owned(download.follow(signal).follow(own), transform(source)));
    },
    dispose() {
      if (isStarted) return;
      for (const token of [download, upload]) token.cancel(disposed('this request has been disposed'));
    },
  };
}
