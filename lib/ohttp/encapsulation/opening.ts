// This file is the gateway's side of the envelope. It opens requests and seals responses, whole or as streams.
import { HpkeError } from '../../errors';
import type { Receiver } from '../../hpke/contexts';
import { asBuffer, type Bytes, type Data, join, readBytes } from '../../input/bytes';
import { TAG_LENGTH } from '../../input/limits';
import { hex16 } from '../../input/wire';
import type { PrivateKey } from '../../keys/key';
import type { EngineChoice } from '../../native/suite';
import { type ByteReader, type Next, type OwnedReader, owned } from '../../stream/reader';
import { type ByteSource, type ByteStream, toReader, toStream } from '../../stream/source';
import { StreamReader } from '../../stream/stream-reader';
import { ignore, Token } from '../../stream/token';
import { badFormat, badKey } from '../errors';
import { openChunks, sealChunks } from './chunks';
import { chunkedOf, type Envelopes, envelopesFor, HEADER_LENGTH, type Label } from './envelope';
import type { OhttpKey } from './key';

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
}

/** A chunked request whose header has arrived, with the function that seals its response. */
export interface OpenedStream {
  /** The request's plaintext. It is whole only if this stream closes: a cut or altered request is an error on it. */
  readonly request: ByteStream;
  /** The key that the request's header names. */
  readonly key: OhttpKey;
  /** Seals the response for this request's client. It can be called only once, even before the request has ended. */
  respond(source: ByteSource): ByteStream;
}

/** @internal */
export interface OpenedChunks {
  readonly request: OwnedReader;
  readonly enc: Bytes;
  readonly key: OhttpKey;
  respond(response: ByteReader): Next;
}

type Route = Envelopes & { readonly key: OhttpKey };

function finish({ key, whole }: Route, receiver: Receiver, enc: Bytes, ciphertext: Bytes): OpenedRequest {
  try {
    return {
      request: receiver.open(ciphertext),
      enc,
      key,
      respond(response) {
        const sealed = receiver.sealReply(whole.replyLabel, response);
        receiver.dispose();
        return sealed;
      },
    };
  } catch (error) {
    receiver.dispose();
    throw error;
  }
}

type Parts = { route: Route; enc: Bytes; ciphertext: Bytes };

function openNow({ route, enc, ciphertext }: Parts): OpenedRequest {
  const { suite, options } = route.whole;
  return finish(route, suite.createReceiver(route.key.privateKey as PrivateKey, enc, options), enc, ciphertext);
}

/** Gives a receiver to `token`, and stops waiting for it when that ends, since an external key's device may be stuck. */
function receiverFor(token: Token, creating: Promise<Receiver>): Promise<Receiver> {
  creating.then((receiver) => token.onEnd(() => receiver.dispose()), ignore);
  return token.race(creating);
}

async function openLater({ route, enc, ciphertext }: Parts, token = new Token()): Promise<OpenedRequest> {
  const { suite, options } = route.whole;
  return finish(
    route,
    await receiverFor(token, suite.createReceiverAsync(route.key.privateKey, enc, options)),
    enc,
    ciphertext,
  );
}

/** @internal */
export class Opener {
  /** This map holds the routes of each key ID, one for each of the key's suites. */
  readonly #routes = new Map<number, Route[]>();
  readonly maxBytes: number;

  constructor(keys: readonly OhttpKey[], label: Label, engine: EngineChoice, maxBytes: number) {
    this.maxBytes = maxBytes;
    for (const key of keys) {
      const { id, suites } = key.config;
      if (this.#routes.has(id)) throw badKey(`two keys have the ID ${id}`);
      this.#routes.set(
        id,
        suites.map((suite) => ({ key, ...envelopesFor(id, suite, label, engine) })),
      );
    }
  }

  /** Finds the key and the suite that a request names. `bytes` must start with a whole header. */
  #route(bytes: Bytes): Route {
    const [id, kem, kdf, aead] = [
      bytes.readUInt8(0),
      bytes.readUInt16BE(1),
      bytes.readUInt16BE(3),
      bytes.readUInt16BE(5),
    ];
    const routes = this.#routes.get(id);
    if (!routes) throw badKey(`there is no key with the ID ${id}`);
    for (const route of routes) {
      const { ids } = route.whole.suite;
      if (ids.kem === kem && ids.kdf === kdf && ids.aead === aead) return route;
    }
    throw badKey(`key ${id} does not offer the suite ${[kem, kdf, aead].map(hex16).join(',')}`);
  }

  /** Throws if a request that starts with this header cannot open. */
  checkHeader(header: Bytes): void {
    this.#route(header);
  }

  #split(message: unknown): Parts {
    const bytes = asBuffer(readBytes('the message', message, this.maxBytes)) as Bytes;
    if (bytes.length < HEADER_LENGTH) throw badFormat('the message ends in its header');
    const route = this.#route(bytes);
    const end = HEADER_LENGTH + route.whole.suite.encLength;
    if (bytes.length < end) throw badFormat('the message ends in its enc');
    if (bytes.length < end + TAG_LENGTH) throw new HpkeError('ERR_HPKE_OPEN', 'the message is too short to hold a tag');
    return { route, enc: join([bytes.subarray(HEADER_LENGTH, end)]), ciphertext: bytes.subarray(end) };
  }

  open(message: unknown): OpenedRequest {
    return openNow(this.#split(message));
  }

  async openAsync(message: unknown): Promise<OpenedRequest> {
    const parts = this.#split(message);
    return openLater({ ...parts, ciphertext: join([parts.ciphertext]) });
  }

  /**
   * Opens on the JS thread unless the key is external, since a hand-over to the pool costs a third of an X25519 open.
   */
  openInlineIfLocal(message: Bytes, token: Token): OpenedRequest | Promise<OpenedRequest> {
    const parts = this.#split(message);
    return parts.route.key.privateKey.type === 'external' ? openLater(parts, token) : openNow(parts);
  }

  /** Opens a chunked request. The request's context goes with `upload`, and the response's with `download`. */
  async openChunked(
    source: ByteReader,
    upload: Token,
    download: Token,
    onKeyId?: (id: number) => void,
  ): Promise<OpenedChunks> {
    const reader = new StreamReader(source, badFormat);
    const header = await reader.take(HEADER_LENGTH, "the stream's header");
    onKeyId?.(header.readUInt8(0));
    const route = this.#route(header);
    const [key, { suite, options, replyLabel }] = [route.key, chunkedOf(route)];
    const enc = join([await reader.take(suite.encLength, "the stream's enc")]);
    const receiver = await receiverFor(upload, suite.createReceiverAsync(key.privateKey, enc, options));
    // The reply's context is made now, so that the request's context can be wiped as soon as the request ends.
    const reply = receiver.createReplySender(replyLabel);
    download.onEnd(() => reply.dispose());
    return {
      key,
      enc,
      request: owned(upload, openChunks(reader, receiver)),
      respond: (response) => sealChunks(response, reply, reply.nonce),
    };
  }

  async openStream(value: unknown): Promise<OpenedStream> {
    // A pair of labels is refused before the source is touched.
    const [routes] = this.#routes.values();
    chunkedOf(routes?.[0] as Route);
    const [upload, download] = [new Token(), new Token()];
    const { key, request, respond } = await this.openChunked(toReader(value, upload), upload, download).catch(
      upload.fail,
    );
    let isUsed = false;
    return {
      key,
      request: toStream(request),
      respond(response) {
        if (isUsed) throw new HpkeError('ERR_HPKE_DISPOSED', 'this request has already been answered');
        const source = toReader(response, download);
        isUsed = true;
        return toStream(owned(download, respond(source)));
      },
    };
  }
}
