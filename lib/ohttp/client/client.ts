import { tooLarge, typeError, unsupported } from '../../errors';
import type { CipherSuite } from '../../hpke/suite';
import { byteCount, checkBoolean, isObject, readOptions, readSignal, wrongThis } from '../../input/arguments';
import type { Data } from '../../input/bytes';
import { identify } from '../../input/identity';
import { MAX_MESSAGE } from '../../input/limits';
import { type EngineChoice, readEngine } from '../../native/suite';
import { decodeResponse } from '../bhttp/decode';
import { encodeMessage, readPadTo } from '../bhttp/encode';
import type { RequestHead, ResponseHead } from '../bhttp/messages';
import { decodeStream, encodeStream } from '../bhttp/streams';
import { type KeyConfig, type KeyConfigsInput, parseKeyConfigs } from '../encapsulation/config';
import {
  chunkedOf,
  type Envelopes,
  envelopesFor,
  type Label,
  readLabel,
  requireBinaryHttp,
} from '../encapsulation/envelope';
import { asStreams, type SealedRequest, type SealedStream, sealChunked, sealWhole } from '../encapsulation/sealing';
import { badFormat, badKey } from '../errors';
import { bodyReader, headOfRequest, isBodiless, isHead, toResponse } from '../http/fetch-api';
import { expectsContinue } from '../http/fields';
import { type ByteReader, type ByteSource, readWhole, through, toReader, toStream } from '../streams';
import { Abort } from './abort';
import { post, type Relay, readRelayHeaders, readRelayUrl } from './relay';

export type { SealedRequest, SealedStream };

/** The options of `new OhttpClient`. */
export interface OhttpClientOptions {
  /** The label names what the messages hold, and must match the gateway's. The default is `'message/bhttp'`. */
  label?: Label | undefined;
  /** The engine for whole messages, as in the options of a `CipherSuite`. Streams always run on `'evp'`. */
  engine?: EngineChoice | undefined;
  /** The largest sealed response, in bytes, that `fetch` takes when it is not chunked. The default is 18 MiB. */
  maxBytes?: number | undefined;
}

/** The options of `client.fetch`. */
export interface FetchOptions {
  /** If true, the request's and the response's bodies are streamed. The relay and the gateway must support that. */
  chunked?: boolean | undefined;
  /** Pads the request to a multiple of this many bytes, to hide its length. Chunks then wait until they are full. */
  padTo?: number | undefined;
  /** Aborts the call and the response's body, as the request's own signal does. */
  signal?: AbortSignal | undefined;
  /** Header fields for the relay, such as its credentials. They are not sealed, and cannot replace our own. */
  relayHeaders?: ConstructorParameters<typeof Headers>[0] | undefined;
}

// The default limit is a gateway's 16 MiB of content, plus space for the fields and for up to 1 MiB of padding.
const DEFAULT_MAX_BYTES = 18 * 2 ** 20;

function toRequest(value: unknown): Request {
  if (typeof value !== 'string' && !(value instanceof URL)) return value as Request;
  const url = URL.canParse(String(value)) ? new URL(value) : undefined;
  if (!url || url.username || url.password) throw typeError('request must be an absolute URL without a user');
  return new Request(url);
}

/** Makes the error for content in a 204, 205 or 304. Fetch cannot hold such content, and we do not drop it unseen. */
const unexpectedContent = ({ status }: ResponseHead): Error =>
  badFormat(`this ${status} response has content, and must have none`);

/** A client that seals Oblivious HTTP requests to one gateway. It keeps no state, so it can serve many requests. */
export class OhttpClient {
  readonly #envelopes: Envelopes;
  readonly #label: Label;
  readonly #maxBytes: number;
  /** The key config that this client seals to, which is the first usable one in the list. */
  readonly config: KeyConfig;
  /** The suite that this client seals with, which is the first usable one in its config. */
  readonly suite: CipherSuite;

  /**
   * Creates a client. Get `keyConfigs` in a way that authenticates the gateway, and gives every client the same
   * configs.
   * @throws `ERR_HPKE_OHTTP_FORMAT` for a malformed list, and `ERR_HPKE_OHTTP_KEY` if it has no usable config.
   */
  constructor(keyConfigs: KeyConfigsInput, options?: OhttpClientOptions) {
    const { label, engine, maxBytes = DEFAULT_MAX_BYTES } = readOptions(options, ['label', 'engine', 'maxBytes']);
    const { configs, skipped } = parseKeyConfigs(keyConfigs);
    const [config] = configs;
    if (!config) throw badKey(`there is no usable key config: ${skipped[0]?.reason ?? 'the list is empty'}`);
    this.#label = readLabel(label);
    this.#maxBytes = byteCount('options.maxBytes', maxBytes, 1, MAX_MESSAGE);
    this.#envelopes = envelopesFor(
      config.id,
      config.suites[0] as CipherSuite,
      this.#label,
      readEngine('options.engine', engine),
    );
    this.config = config;
    this.suite = this.#envelopes.whole.suite;
    identify(this, [JSON.stringify(this.#label), this.#maxBytes]);
    Object.freeze(this);
  }

  static #self(value: unknown): OhttpClient {
    if (isObject(value) && #envelopes in value) return value;
    throw wrongThis('client');
  }

  /** Seals a whole request, for the gateway's `open`. */
  seal(request: Data): SealedRequest {
    return sealWhole(OhttpClient.#self(this).#envelopes.whole, this.config.publicKey, request);
  }

  /** Seals a request in chunks, as its bytes come, for the gateway's `openStream`. */
  sealStream(source: ByteSource): SealedStream {
    return asStreams(
      sealChunked(chunkedOf(OhttpClient.#self(this).#envelopes), this.config.publicKey, toReader(source)),
    );
  }

  /**
   * Sends `request` through a relay, and gives the target's response. A URL stands for a GET of it. It follows no
   * redirect, never retries, and undoes no content coding.
   * @throws `ERR_HPKE_OHTTP_KEY` if the gateway says that it lacks this key, and `ERR_HPKE_OHTTP_FORMAT` for any
   * other answer that is not sealed. Both have its `status`. A network failure is passed on from the global `fetch`.
   */
  async fetch(relayUrl: string | URL, request: Request | string | URL, options?: FetchOptions): Promise<Response> {
    requireBinaryHttp(OhttpClient.#self(this).#label, 'fetch');
    if (typeof Request !== 'function' || typeof fetch !== 'function') {
      throw unsupported(
        "client.fetch needs the global fetch, which is missing here. Under Jest, use the 'node' environment",
      );
    }
    const fields = readOptions(options, ['chunked', 'padTo', 'signal', 'relayHeaders']);
    const { chunked = false } = fields;
    checkBoolean('options.chunked', chunked);
    const relay = { url: readRelayUrl(relayUrl), headers: readRelayHeaders(fields.relayHeaders) };
    const inner = toRequest(request);
    const [head, padTo] = [headOfRequest(inner), readPadTo(fields.padTo)];
    if (expectsContinue(head)) throw typeError('Oblivious HTTP cannot carry Expect: 100-continue');

    const abort = new Abort(inner, readSignal('options.signal', fields.signal));
    try {
      const call = { relay, head, padTo, abort, content: abort.guard(bodyReader(inner)) };
      return await (chunked ? this.#fetchChunked(call) : this.#fetchWhole(call));
    } catch (error) {
      throw abort.stop(error);
    }
  }

  async #fetchWhole({ relay, head, padTo, abort, content: source }: Call): Promise<Response> {
    const content = await readWhole(source, "the request's body", MAX_MESSAGE);
    const { message, open } = this.seal(encodeMessage({ ...head, content }, { padTo }));
    const sealed = await readWhole(await post(relay, message, abort), 'the response', this.#maxBytes);
    const response = decodeResponse(open(sealed));
    abort.release();
    // The content of a response to HEAD is dropped, since some gateways put content into their own refusals.
    if (isHead(head.method)) return toResponse(response, null);
    if (!isBodiless(response.status)) return toResponse(response, response.content);
    if (response.content.length > 0) throw unexpectedContent(response);
    return toResponse(response, null);
  }

  async #fetchChunked({ relay, head, padTo, abort, content }: Call): Promise<Response> {
    const plaintext = encodeStream({ head, content }, padTo);
    const { message, open, discardReply } = sealChunked(
      chunkedOf(this.#envelopes),
      this.config.publicKey,
      plaintext,
      true,
    );
    abort.guard({ next: message.next, cancel: discardReply });
    const sealed = await post(relay, abort.guard(message), abort);
    const response = await decodeStream(abort.guard(open(() => sealed)), 'response');
    // The call is stopped when the response ends, or an unfinished upload would go on for ever.
    const body = through(response.content, response.content.next, () => abort.stop());
    if (!isHead(head.method) && !isBodiless(response.head.status)) return toResponse(response.head, toStream(body));

    // A response without a body is read to its end here, or the caller could not find out that it was cut.
    let length = 0;
    for (let piece = await body.next(); piece; piece = await body.next()) {
      if (!isHead(head.method)) throw unexpectedContent(response.head);
      length += piece.length;
      if (length > this.#maxBytes) throw tooLarge('the response, so far,', length, this.#maxBytes);
    }
    return toResponse(response.head, null);
  }
}

interface Call {
  relay: Relay;
  head: RequestHead;
  padTo: number | undefined;
  abort: Abort;
  content: ByteReader;
}
