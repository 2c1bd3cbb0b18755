// This file is the client's side of the envelope, for whole messages and streams. Each request has its own context.

import type { Sender } from '../../hpke/contexts';
import { replyNonceLength } from '../../hpke/replies';
import { nativeSuite } from '../../hpke/suite';
import {
  allocate,
  type Bytes,
  type BytesLike,
  join,
  lengthOf,
  optionalData,
  readBytes,
  readData,
} from '../../input/bytes';
import { MAX_MESSAGE, TAG_LENGTH } from '../../input/limits';
import { refuseSurplus } from '../../input/surplus';
import type { PublicKey } from '../../keys/key';
import { type ByteReader, type Next, type OwnedReader, owned } from '../../stream/reader';
import { type ByteSource, type ByteStream, toReader, toStream } from '../../stream/source';
import { StreamReader } from '../../stream/stream-reader';
import { Token } from '../../stream/token';
import { badFormat } from '../errors';
import { openChunks, sealChunks } from './chunks';
import type { Envelope } from './envelope';
import { type MessageOptions, type StreamSignal, withMode } from './message-options';
import { responseStream } from './response-stream';

/** A sealed request, with the function that opens its response. */
export interface SealedRequest {
  /** The sealed request, which you send to the gateway. */
  readonly message: Bytes;
  /**
   * Opens the response. After it has succeeded, it cannot be called again.
   * @throws `ERR_HPKE_OPEN` if it is altered or cut, or answers another request.
   */
  open(response: BytesLike): Bytes;
  /** Wipes the context of a request that gets no response. */
  [Symbol.dispose](): void;
}

/** A request that is sealed in chunks, with the function that opens its response. */
export interface SealedStream {
  /** The sealed request, which you send to the gateway. Cancelling it before `open` is called wipes the context. */
  readonly message: ByteStream;
  /**
   * Opens the response, and can be called only once. The result is whole only if its stream closes without an error.
   */
  open(response: ByteSource, options?: StreamSignal): ByteStream;
  /** Wipes the context of a request that gets no response, and ends `message`. After `open`, it does nothing. */
  [Symbol.dispose](): void;
}

/** @internal */
export function sealWhole(
  { suite, header, options, replyLabel }: Envelope,
  publicKey: PublicKey,
  request: unknown,
  { mode, aad }: MessageOptions,
  maxBytes: number | undefined,
): SealedRequest {
  const plaintext = readData('the request', request, MAX_MESSAGE);
  const associated = optionalData('options.aad', aad, MAX_MESSAGE);
  const start = header.length + suite.encLength;
  const message = allocate(start + lengthOf(plaintext) + TAG_LENGTH);
  const sender = suite.createSender(publicKey, withMode(options, mode));
  message.set(header);
  message.set(sender.enc, header.length);
  sender.sealInto(message.subarray(start), plaintext, associated);
  return {
    message,
    open(response) {
      refuseSurplus('open', arguments, 1);
      const opened = sender.openReply(replyLabel, readBytes('reply', response, maxBytes));
      sender.dispose();
      return opened;
    },
    [Symbol.dispose]: () => sender.dispose(),
  };
}

/** @internal Seals a request in chunks. The request's stream goes with `upload`, and the response's with `download`. */
export function sealChunked(
  { suite, header, replyLabel }: Envelope,
  sender: Sender,
  source: ByteReader,
  upload: Token,
  download: Token,
): { message: OwnedReader; open(response: ByteReader): Next } {
  // The sender is disposed of only when neither the request's chunks nor the response's key need it.
  const keying = download.child();
  upload.onEnd(() => keying.onEnd(() => sender.dispose()));

  async function startOpening(reader: StreamReader): Promise<Next> {
    const nonce = await reader.take(replyNonceLength(nativeSuite(suite)), "the stream's nonce");
    const reply = sender.createReplyReceiver(replyLabel, nonce);
    download.onEnd(() => reply.dispose());
    keying.finish();
    return openChunks(reader, reply);
  }
  function open(response: ByteReader): Next {
    let next: Next = async () => {
      next = await startOpening(new StreamReader(response, badFormat));
      return next();
    };
    return () => next();
  }
  return { message: owned(upload, sealChunks(source, sender, join([header, sender.enc]))), open };
}

/** @internal */
export function sealStream(
  envelope: Envelope,
  publicKey: PublicKey,
  value: unknown,
  { mode, signal }: MessageOptions,
): SealedStream {
  // The sender comes first, so that a wrong mode is refused before the source is touched.
  const sender = envelope.suite.createSender(publicKey, withMode(envelope.options, mode));
  const [upload, download] = [new Token(), new Token()];
  const source = toReader(value, upload);
  const { message, open } = sealChunked(envelope, sender, source, upload, download);
  const { start, dispose } = responseStream('open', upload, download, signal, open);
  if (upload.follow(signal).isOver) throw upload.failure;
  return { message: toStream(message), open: start, [Symbol.dispose]: dispose };
}
