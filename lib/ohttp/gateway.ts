import { kindOf, rangeError, typeError } from '../errors';
import { arrayOf, isObject, readOptions, wrongThis } from '../input/arguments';
import { type Bytes, type BytesLike, join } from '../input/bytes';
import { type EngineChoice, readEngine } from '../native/suite';
import { encodeKeyConfigs } from './config';
import { readLabel, requireBinaryHttp } from './envelope';
import { readMaxBytes } from './fetch-api';
import { type App, createHandler, type HandlerOptions } from './handler';
import { type OhttpKey, toOhttpKey } from './key';
import { type OpenedRequest, type OpenedStream, Opener } from './opening';
import { type ByteSource, toSource } from './streams';

/** The options of `new OhttpGateway`. */
export interface OhttpGatewayOptions {
  /** Names what the messages hold, and must match the client's. `'message/bhttp'` by default. */
  label?: string | undefined;
  /** As for a `CipherSuite`. Streams always run on `'evp'`. */
  engine?: EngineChoice | undefined;
  /** The most that a message held whole may be: a request, or a response in `handler`. 16 MiB by default. */
  maxBytes?: number | undefined;
}

/** Opens Oblivious HTTP requests and seals their responses. It keeps nothing between requests. */
export class OhttpGateway {
  readonly #opener: Opener;
  readonly #label: string;
  readonly #keyConfigs: Bytes;

  /**
   * Give the newest key first, since clients take the first that they can use.
   * @throws `ERR_HPKE_OHTTP_KEY` if two keys have one ID.
   */
  constructor(keys: readonly OhttpKey[], options?: OhttpGatewayOptions) {
    const { label, engine, maxBytes } = readOptions(options, ['label', 'engine', 'maxBytes']);
    const checked = arrayOf('keys', keys, toOhttpKey);
    if (checked.length === 0) throw rangeError('keys must hold at least one key');
    const published = checked.filter((key) => key.publish).map((key) => key.config);
    this.#label = readLabel(label);
    this.#opener = new Opener(checked, this.#label, readEngine('options.engine', engine), readMaxBytes(maxBytes));
    this.#keyConfigs = published.length > 0 ? encodeKeyConfigs(published) : join([]);
  }

  static #self(value: unknown): OhttpGateway {
    if (isObject(value) && #opener in value) return value;
    throw wrongThis('gateway');
  }

  /** The configs of the keys to publish, as the bytes of `application/ohttp-keys`. */
  get keyConfigs(): Bytes {
    return join([OhttpGateway.#self(this).#keyConfigs]);
  }

  /**
   * Opens a whole request. For an external key, use `openAsync`.
   * @throws `ERR_HPKE_OHTTP_KEY` for an unknown key or suite. `ERR_HPKE_OHTTP_FORMAT`, `ERR_HPKE_DECAP`,
   * `ERR_HPKE_OPEN` or `ERR_HPKE_TOO_LARGE` for any other bad message, or one under another label.
   * @example
   * const gateway = new OhttpGateway([OhttpKey.generate({ id: 1 })], { label: 'orders/v1' });
   * const { message, open } = new OhttpClient(gateway.keyConfigs, { label: 'orders/v1' }).seal('two crates');
   * const { request, respond } = gateway.open(message);
   * console.log(`${open(respond(`sending ${request}`))}`); // sending two crates
   */
  open(message: BytesLike): OpenedRequest {
    return OhttpGateway.#self(this).#opener.open(message);
  }

  /** `open`, with the public-key work on the thread pool or an external key's device. The message is copied at the call. */
  async openAsync(message: BytesLike): Promise<OpenedRequest> {
    return OhttpGateway.#self(this).#opener.openAsync(message);
  }

  /** Opens a chunked request. It resolves once the header has come, and cancels `source` if it fails. */
  async openStream(source: ByteSource): Promise<OpenedStream> {
    return OhttpGateway.#self(this).#opener.openStream(toSource(source));
  }

  /**
   * A Fetch handler that serves the keys on GET, and on POST gives each opened request to `app` and seals
   * its response. It forwards nothing itself, and the URL that `app` sees is the client's choice: check it.
   * @example
   * const gateway = new OhttpGateway([OhttpKey.generate({ id: 1 })]);
   * const handler = gateway.handler((request) => new Response(`you asked for ${request.url}`));
   * const keys = await handler(new Request('https://gateway.example/'));
   * console.log(keys.headers.get('content-type')); // application/ohttp-keys
   */
  handler(app: App, options?: HandlerOptions): (request: Request) => Promise<Response> {
    const self = OhttpGateway.#self(this);
    const { onError = () => {} } = readOptions(options, ['onError']);
    requireBinaryHttp(self.#label, 'handler');
    for (const [name, value] of Object.entries({ app, 'options.onError': onError })) {
      if (typeof value !== 'function') throw typeError(`${name} must be a function; got ${kindOf(value)}`);
    }
    return createHandler(self.#opener, self.#keyConfigs, app, onError as (error: unknown) => void);
  }
}
