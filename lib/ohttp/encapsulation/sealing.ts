// This file is the client's side of the envelope, for whole messages and streams. Each request has its own context.
import { HpkeError } from '../../errors';
import { replyNonceLength } from '../../hpke/replies';
import { nativeSuite } from '../../hpke/suite';
import { allocate, type Bytes, type BytesLike, join, lengthOf, readData } from '../../input/bytes';
import { MAX_MESSAGE, TAG_LENGTH } from '../../input/limits';
import { StreamReader } from '../../input/stream-reader';
import type { PublicKey } from '../../keys/key';
import { badFormat } from '../errors';
import { type ByteReader, type ByteSource, type ByteStream, type Next, through, toReader, toStream } from '../streams';
import { openChunks, sealChunks, waitFor } from './chunks';
import type { Envelope } from './envelope';

/** A sealed request, with the function that opens its response. */
export interface SealedRequest {
  /** The sealed request, which you send to the gateway. */
  readonly message: Bytes;
  /**
   * Opens the response. After it has succeeded, it cannot be called again.
   * @throws `ERR_HPKE_OPEN` if it is altered or cut, or answers another request.
   */
  open(response: BytesLike): Bytes;
}

/** A request that is sealed in chunks, with the function that opens its response. */
export interface SealedStream {
  /** The sealed request, which you send to the gateway. Cancelling it before `open` is called wipes the context. */
  readonly message: ByteStream;
  /**
   * Opens the response, and can be called only once. The result is whole only if its stream closes without an error.
   */
  open(response: ByteSource): ByteStream;
}

/** @internal */
export function sealWhole(
  { suite, header, options, replyLabel }: Envelope,
  publicKey: PublicKey,
  request: unknown,
): SealedRequest {
  const plaintext = readData('the request', request, MAX_MESSAGE);
  const start = header.length + suite.encLength;
  const message = allocate(start + lengthOf(plaintext) + TAG_LENGTH);
  const sender = suite.createSender(publicKey, options);
  message.set(header);
  message.set(sender.enc, header.length);
  sender.sealInto(message.subarray(start), plaintext);
  return {
    message,
    open(response) {
      const opened = sender.openReply(replyLabel, response);
      sender.dispose();
      return opened;
    },
  };
}

/** @internal */
export interface SealedChunks {
  readonly message: ByteReader;
  /**
   * Opens the response. `response` is called only if opening is still allowed, so a refusal leaves the source alone.
   */
  open(response: () => ByteReader): ByteReader;
  /** Releases the context's part in the response, for a request that will get no response. */
  discardReply(): void;
}

/**
 * @internal Seals a request in chunks. With `willOpen`, its response can still be opened after the request was cut off.
 */
export function sealChunked(
  { suite, header, options, replyLabel }: Envelope,
  publicKey: PublicKey,
  source: ByteReader,
  willOpen = false,
): SealedChunks {
  const sender = suite.createSender(publicKey, options);
  // The sender is disposed of only when neither the request's chunks nor the response's key need it.
  const needs = new Set(['request', 'response']);
  const release = (need: string): void => {
    if (needs.delete(need) && needs.size === 0) sender.dispose();
  };
  let isOpening = false;

  const message = through(source, sealChunks(source, sender, join([header, sender.enc])), (isComplete) => {
    release('request');
    if (!isComplete && !isOpening && !willOpen) release('response');
  });

  function open(take: () => ByteReader): ByteReader {
    if (isOpening || needs.size === 0) {
      throw new HpkeError('ERR_HPKE_DISPOSED', 'this request was broken off, or its response has already been opened');
    }
    const response = take();
    isOpening = true;
    const reader = new StreamReader(badFormat);
    let reply: ReturnType<typeof sender.createReplyReceiver> | undefined;
    let next: Next = async () => {
      const length = replyNonceLength(nativeSuite(suite));
      await waitFor(reader, response, length, 'its nonce');
      reply = sender.createReplyReceiver(replyLabel, reader.bytes(length, 'the nonce'));
      release('response');
      next = openChunks(response, reader, reply);
      return next();
    };
    return through(
      response,
      () => next(),
      () => {
        release('response');
        reply?.dispose();
      },
    );
  }
  return { message, open, discardReply: () => release('response') };
}

/** @internal */
export const asStreams = ({ message, open }: SealedChunks): SealedStream => ({
  message: toStream(message),
  open: (response) => toStream(open(() => toReader(response))),
});
