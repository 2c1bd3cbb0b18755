import { rangeError } from '../../errors';
import {
  arrayOfKind,
  byteCount,
  checkFunction,
  type Fields,
  isObject,
  readOptions,
  requiredOptions,
  wrongThis,
} from '../../input/arguments';
import { type Bytes, type BytesLike, join } from '../../input/bytes';
import { identify } from '../../input/identity';
import { MAX_MESSAGE } from '../../input/limits';
import { unlessKey, unlessPassed } from '../../input/surplus';
import type { PublicKey } from '../../keys/key';
import { type EngineChoice, readEngine } from '../../native/suite';
import type { ByteSource } from '../../stream/source';
import { encodeKeyConfigs } from '../encapsulation/config';
import { type Label, readLabel, requireBinaryHttp } from '../encapsulation/envelope';
import { isOhttpKey, type OhttpKey } from '../encapsulation/key';
import { type EnvelopeOptions, type EnvelopeStreamOptions, readMessageOptions } from '../encapsulation/message-options';
import { type OpenedRequest, type OpenedStream, Opener } from '../encapsulation/opening';
import type { App } from './app';
import { createForwarder } from './forwarder/forwarder';
import type { Forwarder } from './forwarder/listener';
import { handle } from './handler';
import {
  FORWARDER_OPTIONS,
  type ForwarderOptions,
  HANDLER_OPTIONS,
  type HandlerOptions,
  readPolicy,
  readTargets,
} from './options';
import { type Resource, serve } from './serve';

/** The options of `new OhttpGateway`. */
export interface OhttpGatewayOptions {
  /** The label names what the messages hold, and must match the client's. The default is `'message/bhttp'`. */
  label?: Label | undefined;
  /** The engine for whole messages, as in the options of a `CipherSuite`. Streams always run on `'evp'`. */
  engine?: EngineChoice | undefined;
  /**
   * The limit in bytes on a sealed request that is not chunked, and on its response's content. The default is 16 MiB.
   */
  maxBytes?: number | undefined;
}

/** A gateway that opens Oblivious HTTP requests and seals their responses. It keeps no state between requests. */
export class OhttpGateway {
  readonly #opener: Opener;
  readonly #label: Label;
  readonly #keyConfigs: Bytes;

  /**
   * Creates a gateway. Give the newest key first, since clients take the first that they can use.
   * @throws `ERR_HPKE_OHTTP_KEY` if two keys have one ID.
   */
  constructor(keys: readonly OhttpKey[], options?: OhttpGatewayOptions) {
    const { label, engine, maxBytes = 16 * 2 ** 20 } = readOptions(options, ['label', 'engine', 'maxBytes']);
    const checked = arrayOfKind('keys', keys, isOhttpKey, 'an OhttpKey');
    if (checked.length === 0) throw rangeError('keys must hold at least one key');
    const published = checked.filter((key) => key.publish).map((key) => key.config);
    this.#label = readLabel(label);
    this.#opener = new Opener(
      checked,
      this.#label,
      readEngine('options.engine', engine),
      byteCount('options.maxBytes', maxBytes, 1, MAX_MESSAGE),
    );
    this.#keyConfigs = published.length > 0 ? encodeKeyConfigs(published) : join([]);
    identify(this, [JSON.stringify(this.#label), engine ?? 'auto', maxBytes, ...checked]);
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
   * Opens a whole request, with the same options as the client's `seal`. For an external key, use `openAsync`.
   * @throws `ERR_HPKE_OHTTP_KEY` for an unknown key or suite. `ERR_HPKE_OHTTP_FORMAT`, `ERR_HPKE_DECAP`,
   * `ERR_HPKE_OPEN` or `ERR_HPKE_TOO_LARGE` for any other bad message, or one under another label.
   * @example
   * const gateway = new OhttpGateway([OhttpKey.generate({ id: 1 })], { label: 'orders/v1' });
   * const { message, open } = new OhttpClient(gateway.keyConfigs, { label: 'orders/v1' }).seal('two crates');
   * const { request, respond } = gateway.open(message);
   * console.log(`${open(respond(`sending ${request}`))}`); // sending two crates
   */
  open(message: BytesLike, options?: EnvelopeOptions<PublicKey>): OpenedRequest;
  /** Opens a whole request without options, as `Array.map` calls it. */
  open(message: BytesLike): OpenedRequest;
  open(message: BytesLike, options?: unknown): OpenedRequest {
    const opener = OhttpGateway.#self(this).#opener;
    return opener.open(message, readMessageOptions(unlessPassed(options, arguments), this.#label, 'whole'));
  }

  /**
   * Runs `open` with its public-key work on the thread pool or an external key's device. The message is copied at the
   * call.
   */
  openAsync(message: BytesLike, options?: EnvelopeOptions<PublicKey>): Promise<OpenedRequest>;
  /** Runs `openAsync` without options, as `Array.map` calls it. */
  openAsync(message: BytesLike): Promise<OpenedRequest>;
  async openAsync(message: BytesLike, options?: unknown): Promise<OpenedRequest> {
    const opener = OhttpGateway.#self(this).#opener;
    return opener.openAsync(message, readMessageOptions(unlessPassed(options, arguments), this.#label, 'whole'));
  }

  /**
   * Opens a chunked request. It resolves once the header has come, and cancels `source` if it fails. That does not prove
   * the sender: a wrong sender or PSK fails the first read of `request`.
   */
  openStream(source: ByteSource, options?: EnvelopeStreamOptions<PublicKey>): Promise<OpenedStream>;
  /** Opens a chunked request without options, as `Array.map` calls it. */
  openStream(source: ByteSource): Promise<OpenedStream>;
  async openStream(source: ByteSource, options?: unknown): Promise<OpenedStream> {
    const opener = OhttpGateway.#self(this).#opener;
    return opener.openStream(source, readMessageOptions(unlessKey(options, arguments), this.#label, 'stream'));
  }

  /**
   * Returns a Fetch handler. It serves the keys on GET, and on POST gives each opened request to `app` and seals the
   * response. It is for apps that answer by themselves. To pass requests on, use `forwarder`.
   * @example
   * const gateway = new OhttpGateway([OhttpKey.generate({ id: 1 })]);
   * const handler = gateway.handler((request) => new Response(`you asked for ${request.url}`));
   * const keys = await handler(new Request('https://gateway.example/'));
   * console.log(keys.headers.get('content-type')); // application/ohttp-keys
   */
  handler(app: App, options?: HandlerOptions): (request: Request) => Promise<Response> {
    const self = OhttpGateway.#self(this);
    const resource = self.#resource('handler', readOptions(unlessPassed(options, arguments), HANDLER_OPTIONS));
    checkFunction('app', app);
    return (request) => handle(resource, app, request, (outer, backend) => serve(resource, backend, outer));
  }

  /**
   * Returns a listener for `node:http`, `node:http2`, Express or Fastify. It serves the keys on GET. On POST it passes
   * each opened request on to its target, if that is in `options.targets`, and seals the response.
   * @throws `ERR_HPKE_INVALID_ARGUMENT` if a target is not an origin alone.
   * @example
   * const gateway = new OhttpGateway([OhttpKey.generate({ id: 1 })]);
   * const listener = gateway.forwarder({ targets: { 'https://api.example': 'http://127.0.0.1:8080' } });
   * console.log(typeof listener); // function
   */
  forwarder(options: ForwarderOptions): Forwarder {
    const self = OhttpGateway.#self(this);
    const fields = requiredOptions('options', options, FORWARDER_OPTIONS);
    const resource = self.#resource('forwarder', fields);
    const { onRequest } = fields;
    if (onRequest !== undefined) checkFunction('options.onRequest', onRequest);
    return createForwarder(resource, readTargets(fields, resource.held.patience), onRequest);
  }

  #resource(call: string, options: Fields): Resource {
    requireBinaryHttp(this.#label, call);
    return { opener: this.#opener, keyConfigs: this.#keyConfigs, ...readPolicy(options, this.#opener.maxBytes) };
  }
}
