// The client's side of the envelope, on bytes and on streams. Each request has a context of its own.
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

/** A sealed request, and the one way to read its response. */
export interface SealedRequest {
  /** What to send. */
  readonly message: Bytes;
  /**
   * Opens the response, once.
   * @throws `ERR_HPKE_OPEN` if it is altered or cut, or answers another request.
   */
  open(response: BytesLike): Bytes;
}

/** A chunked request, and the one way to read its response. */
export interface SealedStream {
  /** What to send. Cancelling it before `open` is called wipes the context. */
  readonly message: ByteStream;
  /** Opens the response, once. It is whole only if this stream closes: a cut or altered one is an error on it. */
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
  /** The response is asked for only if it may be opened. */
  open(response: () => ByteReader): ByteReader;
  /** For when there will be no response. */
  discardReply(): void;
}

/** @internal With `willOpen`, a response may still come after the request was cut off, as it can over HTTP. */
export function sealChunked(
  { suite, header, options, replyLabel }: Envelope,
  publicKey: PublicKey,
  source: ByteReader,
  willOpen = false,
): SealedChunks {
  const sender = suite.createSender(publicKey, options);
  // The context serves both the request's chunks and the response's key.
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
