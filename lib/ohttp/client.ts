import { typeError } from '../errors';
import type { CipherSuite } from '../hpke/suite';
import { checkBoolean, isObject, readOptions, wrongThis } from '../input/arguments';
import type { Data } from '../input/bytes';
import { MAX_MESSAGE } from '../input/limits';
import { type EngineChoice, readEngine } from '../native/suite';
import { decodeResponse } from './bhttp/decode';
import { encodeMessage, readPadTo } from './bhttp/encode';
import type { RequestHead, ResponseHead } from './bhttp/messages';
import { decodeStream, encodeStream } from './bhttp/streams';
import { type KeyConfig, type KeyConfigsInput, parseKeyConfigs } from './config';
import { type Envelopes, envelopesFor, readLabel, requireBinaryHttp } from './envelope';
import { badFormat, badKey } from './errors';
import { bodySource, expectsContinue, headOfRequest, readMaxBytes, responseHasBody, toResponse } from './fetch-api';
import { post, readRelayUrl } from './relay';
import { type SealedRequest, type SealedStream, sealChunked, sealWhole } from './sealing';
import { type ByteSource, nextPiece, orCancel, pulling, readWhole, type Source, toSource } from './streams';

export type { SealedRequest, SealedStream };

/** The options of `new OhttpClient`. */
export interface OhttpClientOptions {
  /** Names what the messages hold, and must match the gateway's. `'message/bhttp'` by default. */
  label?: string | undefined;
  /** As for a `CipherSuite`. Streams always run on `'evp'`. */
  engine?: EngineChoice | undefined;
  /** The most that `fetch` takes of a response that is not chunked. 16 MiB by default. */
  maxBytes?: number | undefined;
}

/** The options of `client.fetch`. */
export interface FetchOptions {
  /** Streams both bodies. The relay and the gateway must support it. */
  chunked?: boolean | undefined;
  /** Pads the request to a multiple of this many bytes, to hide its length. */
  padTo?: number | undefined;
}

/** Fetch cannot hold content with some statuses, nor should it be dropped unseen. */
const unexpectedContent = ({ status }: ResponseHead): Error =>
  badFormat(`this ${status} response has content, and must have none`);

/** Seals Oblivious HTTP requests to one gateway. It keeps no state, so one serves many requests. */
export class OhttpClient {
  readonly #envelopes: Envelopes;
  readonly #label: string;
  readonly #maxBytes: number;
  /** The first usable config of the list. */
  readonly config: KeyConfig;
  /** The first usable suite of that config. */
  readonly suite: CipherSuite;

  /**
   * Get `keyConfigs` from the gateway in a way that authenticates it, and gives every client the same.
   * @throws `ERR_HPKE_OHTTP_FORMAT` for a malformed list, and `ERR_HPKE_OHTTP_KEY` if it has no usable config.
   */
  constructor(keyConfigs: KeyConfigsInput, options?: OhttpClientOptions) {
    const { label, engine, maxBytes } = readOptions(options, ['label', 'engine', 'maxBytes']);
    const { configs, skipped } = parseKeyConfigs(keyConfigs);
    const [config] = configs;
    if (!config) throw badKey(`there is no usable key config: ${skipped[0]?.reason ?? 'the list is empty'}`);
    this.#label = readLabel(label);
    this.#maxBytes = readMaxBytes(maxBytes);
    this.#envelopes = envelopesFor(
      config.id,
      config.suites[0] as CipherSuite,
      this.#label,
      readEngine('options.engine', engine),
    );
    this.config = config;
    this.suite = this.#envelopes.whole.suite;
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
    return sealChunked(OhttpClient.#self(this).#envelopes.chunked, this.config.publicKey, toSource(source));
  }

  /**
   * Sends `request` through a relay, and gives the target's response. It follows no redirect, never retries,
   * and undoes no content coding. `request.signal` aborts it.
   * @throws `ERR_HPKE_OHTTP_KEY` if the gateway no longer has this key, and `ERR_HPKE_OHTTP_FORMAT` for any
   * other answer that is not sealed. A network failure is passed on from the global `fetch`.
   */
  async fetch(relayUrl: string | URL, request: Request, options?: FetchOptions): Promise<Response> {
    requireBinaryHttp(OhttpClient.#self(this).#label, 'fetch');
    const { chunked = false, padTo } = readOptions(options, ['chunked', 'padTo']);
    checkBoolean('options.chunked', chunked);
    const [url, head, unit] = [readRelayUrl(relayUrl), headOfRequest(request), readPadTo(padTo)];
    if (expectsContinue(head)) throw typeError('Oblivious HTTP cannot carry Expect: 100-continue');
    const { signal } = request;
    signal.throwIfAborted();

    const body = bodySource(request);
    const onAbort = (): void => body.cancel(signal.reason);
    signal.addEventListener('abort', onAbort);
    // A cancelled body ends as a whole one does, and must not be sent as one.
    const read: Source['read'] = () => body.read().finally(() => signal.throwIfAborted());
    try {
      const exchange = { url, head, unit, signal, body: { read, cancel: body.cancel } };
      return await orCancel(body, () => (chunked ? this.#fetchChunked(exchange) : this.#fetchWhole(exchange)));
    } finally {
      signal.removeEventListener('abort', onAbort);
    }
  }

  async #fetchWhole({ url, head, unit, signal, body }: Exchange): Promise<Response> {
    const content = await readWhole(body, "the request's body", MAX_MESSAGE);
    const { message, open } = this.seal(encodeMessage({ ...head, content }, { padTo: unit }));
    const response = decodeResponse(
      open(await readWhole(await post(url, message, signal), 'the response', this.#maxBytes)),
    );
    if (responseHasBody(response, head)) return toResponse(response, response.content);
    if (response.content.length > 0) throw unexpectedContent(response);
    return toResponse(response, null);
  }

  async #fetchChunked({ url, head, unit, signal, body }: Exchange): Promise<Response> {
    const { message, open } = sealChunked(
      this.#envelopes.chunked,
      this.config.publicKey,
      toSource(encodeStream(head, body, unit)),
      true,
    );
    const sealed = await post(url, message, signal);
    const plaintext = toSource(open(pulling(sealed, () => nextPiece(sealed))));
    return orCancel(plaintext, async () => {
      const { head: response, nextContent } = await decodeStream(plaintext, 'response');
      if (responseHasBody(response, head)) return toResponse(response, pulling(plaintext, nextContent));
      // With no body to read, the caller could not find out that the response was cut.
      if (await nextContent()) throw unexpectedContent(response);
      return toResponse(response, null);
    });
  }
}

interface Exchange {
  url: URL;
  head: RequestHead;
  unit: number;
  signal: AbortSignal;
  body: Source;
}
