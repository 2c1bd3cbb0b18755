// This file is the gateway's side of the envelope. It opens requests and seals responses, whole or as streams.

import { HpkeError } from '../../errors';
import type { Receiver, Sender } from '../../hpke/contexts';
import { readSetup } from '../../hpke/setup';
import { nativeSuite } from '../../hpke/suite';
import type { Fields } from '../../input/arguments';
import { asBuffer, type Bytes, type Data, join, type NativeData, optionalData, readBytes } from '../../input/bytes';
import { MAX_MESSAGE, TAG_LENGTH } from '../../input/limits';
import { refuseSurplus } from '../../input/surplus';
import { hex16 } from '../../input/wire';
import type { PrivateKey, PublicKey } from '../../keys/key';
import type { EngineChoice } from '../../native/suite';
import { type ByteReader, type Next, type OwnedReader, owned } from '../../stream/reader';
import { type ByteSource, type ByteStream, toReader, toStream } from '../../stream/source';
import { StreamReader } from '../../stream/stream-reader';
import { ignore, Token } from '../../stream/token';
import { endOfTurn } from '../../stream/turn';
import { badFormat, badKey } from '../errors';
import { openChunks, sealAsChunks, sealChunks } from './chunks';
import { chunkedOf, type Envelopes, envelopesFor, HEADER_LENGTH, type Label, suiteIdsIn } from './envelope';
import type { OhttpKey } from './key';
import { type MessageOptions, type StreamSignal, withMode } from './message-options';
import { responseStream } from './response-stream';

/** A request that has been opened, with the function that seals its response. */
export interface OpenedRequest {
  /** The request's plaintext. */
  readonly request: Bytes;
  /** The request's encapsulated key, which is the same in a replay. */
  readonly enc: Bytes;
  /** The key that the request was sealed to. */
  readonly key: OhttpKey;
  /** Seals the response for this request's client. It can be called only once. */
  respond(response: Data): Bytes;
  /** Wipes the context of a request that gets no response. */
  [Symbol.dispose](): void;
}

/** A chunked request whose header has arrived, with the function that seals its response. */
export interface OpenedStream {
  /** The request's plaintext. It is whole only if this stream closes: a cut or altered request is an error on it. */
  readonly request: ByteStream;
  /** The request's encapsulated key, which is the same in a replay. It proves nothing until content has opened. */
  readonly enc: Bytes;
  /** The key that the request's header names. */
  readonly key: OhttpKey;
  /** Seals the response for this request's client. It can be called only once, even before the request has ended. */
  respond(source: ByteSource, options?: StreamSignal): ByteStream;
  /** Wipes the context of a request that gets no response, and ends `request`. After `respond`, it does nothing. */
  [Symbol.dispose](): void;
}

/** @internal */
export interface OpenedChunks {
  readonly request: OwnedReader;
  readonly enc: Bytes;
  readonly key: OhttpKey;
  respond(response: ByteReader): Next;
  respondWhole(response: Bytes): Bytes;
}

/** @internal */
export interface Opening {
  onKeyId?(id: number): void;
  /** Gives the mode for the key that the request names. Without it, the mode is the base one. */
  modeFor?: ((key: OhttpKey) => Fields | undefined | Promise<Fields | undefined>) | undefined;
  /** Whether a key in this process works on the JS thread, and not on the pool. */
  readonly isGathered?: boolean;
}

type Route = Envelopes & { readonly key: OhttpKey };

type Parts = { route: Route; enc: Bytes; ciphertext: Bytes; mode: Fields | undefined; aad: NativeData | undefined };

const copyOf = (data: NativeData | undefined): NativeData | undefined =>
  typeof data === 'object' ? join([data]) : data;

function finish({ route: { key, whole }, enc, ciphertext, aad }: Parts, receiver: Receiver): OpenedRequest {
  try {
    return {
      request: receiver.open(ciphertext, aad),
      enc,
      key,
      respond(response) {
        refuseSurplus('respond', arguments, 1);
        const sealed = receiver.sealReply(whole.replyLabel, response);
        receiver.dispose();
        return sealed;
      },
      [Symbol.dispose]: () => receiver.dispose(),
    };
  } catch (error) {
    receiver.dispose();
    throw error;
  }
}

function openNow(parts: Parts): OpenedRequest {
  const { key, whole } = parts.route;
  const options = withMode(whole.options, parts.mode);
  return finish(parts, whole.suite.createReceiver(key.privateKey as PrivateKey, parts.enc, options));
}

/** @internal Gives a context to `token`, and stops waiting for it when that ends, since an external key's device may be stuck. */
export function contextFor<Context extends Sender | Receiver>(
  token: Token,
  creating: Promise<Context>,
): Promise<Context> {
  creating.then((context) => token.onEnd(() => context.dispose()), ignore);
  return token.race(creating);
}

/** Waits to open together with the other requests of this turn. A hand-over to the pool would cost a third of an open. */
async function gather(token: Token): Promise<void> {
  await endOfTurn();
  if (token.isOver) throw token.failure;
}

async function openLater(parts: Parts, token = new Token()): Promise<OpenedRequest> {
  const { key, whole } = parts.route;
  const creating = whole.suite.createReceiverAsync(key.privateKey, parts.enc, withMode(whole.options, parts.mode));
  return finish(parts, await contextFor(token, creating));
}

/** The peer chooses the key, so a key that cannot go with the sender's is a fault of the message and not of the call. */
function checkSenderKem({ key }: Route, mode: Fields | undefined): void {
  const [sender, own] = [(mode?.senderKey as PublicKey | undefined)?.kem, key.privateKey.kem];
  if (sender === undefined || sender === own) return;
  throw new HpkeError('ERR_HPKE_OPEN', `the message names a key for ${own}, and senderKey is for ${sender}`);
}

/** @internal */
export class Opener {
  /** This map holds the routes of each key ID, one for each of the key's suites. */
  readonly #routes = new Map<number, Route[]>();
  /** This list holds the first route of each key, for the checks that come before a message is read. */
  readonly #samples: Route[];
  readonly maxBytes: number;

  constructor(keys: readonly OhttpKey[], label: Label, engine: EngineChoice, maxBytes: number) {
    this.maxBytes = maxBytes;
    for (const key of keys) {
      const { id, suites } = key.config;
      if (this.#routes.has(id)) throw badKey(`two keys have the ID ${id}`);
      const routes = suites.map((suite) => ({ key, ...envelopesFor(id, suite, label, engine) }));
      this.#routes.set(id, routes);
    }
    this.#samples = [...this.#routes.values()].map(([first]) => first as Route);
  }

  /** Finds the key and the suite that a request's header names, or throws if that request cannot open. */
  route(header: Bytes): Route {
    const id = header.readUInt8(0);
    const [kem, kdf, aead] = suiteIdsIn(header);
    const routes = this.#routes.get(id);
    if (!routes) throw badKey(`there is no key with the ID ${id}`);
    for (const route of routes) {
      const { ids } = route.whole.suite;
      if (ids.kem === kem && ids.kdf === kdf && ids.aead === aead) return route;
    }
    throw badKey(`key ${id} does not offer the suite ${[kem, kdf, aead].map(hex16).join(',')}`);
  }

  /** Checks the caller's mode without a message, against a key that it could serve. */
  #checkMode(mode: Fields) {
    const { kem } = Object(mode.senderKey) as Partial<PublicKey>;
    const { key, whole } = this.#samples.find((route) => route.whole.suite.kem === kem) ?? (this.#samples[0] as Route);
    return readSetup(nativeSuite(whole.suite), 'receiver', key.privateKey, mode, 'async');
  }

  #split(message: unknown, { mode, aad: givenAad }: MessageOptions = {}): Parts {
    try {
      const aad = optionalData('options.aad', givenAad, MAX_MESSAGE);
      const bytes = asBuffer(readBytes('the message', message, this.maxBytes)) as Bytes;
      if (bytes.length < HEADER_LENGTH) throw badFormat('the message ends in its header');
      const route = this.route(bytes);
      const end = HEADER_LENGTH + route.whole.suite.encLength;
      if (bytes.length < end) throw badFormat('the message ends in its enc');
      if (bytes.length < end + TAG_LENGTH)
        throw new HpkeError('ERR_HPKE_OPEN', 'the message is too short to hold a tag');
      checkSenderKem(route, mode);
      return { route, enc: join([bytes.subarray(HEADER_LENGTH, end)]), ciphertext: bytes.subarray(end), mode, aad };
    } catch (error) {
      // No receiver will check the mode now, and a fault of the message must not hide one of the caller.
      if (mode) this.#checkMode(mode);
      throw error;
    }
  }

  open(message: unknown, options: MessageOptions): OpenedRequest {
    return openNow(this.#split(message, options));
  }

  async openAsync(message: unknown, options: MessageOptions): Promise<OpenedRequest> {
    const parts = this.#split(message, options);
    return openLater({ ...parts, ciphertext: join([parts.ciphertext]), aad: copyOf(parts.aad) });
  }

  /** Opens a whole request for a server: on the JS thread, unless its key is external. */
  async openGathered(message: Bytes, token: Token, hasOthers: boolean): Promise<OpenedRequest> {
    const parts = this.#split(message);
    if (parts.route.key.privateKey.type === 'external') return openLater(parts, token);
    if (hasOthers) await gather(token);
    return openNow(parts);
  }

  /** Opens a chunked request. The request's context goes with `upload`, and the response's with `download`. */
  async openChunked(
    source: ByteReader,
    upload: Token,
    download: Token,
    { onKeyId, modeFor, isGathered }: Opening,
  ): Promise<OpenedChunks> {
    const reader = new StreamReader(source, badFormat);
    const header = await reader.take(HEADER_LENGTH, "the stream's header");
    onKeyId?.(header.readUInt8(0));
    const route = this.route(header);
    const [key, { suite, options, replyLabel }] = [route.key, chunkedOf(route)];
    const enc = join([await reader.take(suite.encLength, "the stream's enc")]);
    const mode = modeFor && (await modeFor(key));
    checkSenderKem(route, mode);
    const [{ privateKey }, setup] = [key, withMode(options, mode)];
    let receiver: Receiver;
    if (isGathered && privateKey.type === 'private') {
      await gather(upload);
      receiver = suite.createReceiver(privateKey, enc, setup);
      upload.onEnd(() => receiver.dispose());
    } else receiver = await contextFor(upload, suite.createReceiverAsync(privateKey, enc, setup));
    // The reply's context is made now, so that the request's context can be wiped as soon as the request ends.
    const reply = receiver.createReplySender(replyLabel);
    download.onEnd(() => reply.dispose());
    return {
      key,
      enc,
      request: owned(upload, openChunks(reader, receiver)),
      respond: (response) => sealChunks(response, reply, reply.nonce),
      respondWhole: (response) => sealAsChunks(response, reply, reply.nonce),
    };
  }

  async openStream(value: unknown, { mode, signal }: MessageOptions): Promise<OpenedStream> {
    // A pair of labels and a wrong mode are refused before the source is touched.
    chunkedOf(this.#samples[0] as Route);
    const setup = mode && this.#checkMode(mode);
    // The context is set up only when the header has come, and by then the caller may have wiped its PSK.
    const psk = setup?.psk ? { psk: copyOf(setup.psk) as Bytes, pskId: copyOf(setup.pskId) } : undefined;
    const [upload, download] = [new Token(), new Token()];
    try {
      const source = toReader(value, upload);
      upload.follow(signal);
      const own = mode && { ...mode, ...psk };
      const { key, enc, request, respond } = await this.openChunked(source, upload, download, { modeFor: () => own });
      const { start, dispose } = responseStream('respond', upload, download, signal, respond);
      return { key, enc, request: toStream(request), respond: start, [Symbol.dispose]: dispose };
    } catch (error) {
      return upload.fail(error);
    } finally {
      psk?.psk.fill(0);
    }
  }
}
