// This file reads the options of the gateway's two adapters, the handler and the forwarder.
import type { Agent } from 'node:http';
import { rangeError, typeError, wrongType } from '../../errors';
import {
  arrayOf,
  checkBoolean,
  checkFunction,
  type Fields,
  integer,
  isObject,
  isRecord,
  toUrl,
} from '../../input/arguments';
import type { Bytes } from '../../input/bytes';
import { ignore } from '../../stream/token';
import { readPadTo } from '../bhttp/encode';
import type { Field, Pairs } from '../bhttp/messages';
import { defaultMaxHeldBytes, type HeldBytes } from './held-bytes';

/** The record of one POST that `onAnswer` gets. It holds no path, field, content or address. */
export interface Answer {
  /** The inner status if `sealed`, and otherwise the outer one. It is `undefined` if the client left before an answer began. */
  readonly status: number | undefined;
  /** Whether the answer was sealed, so that only the client can read it. */
  readonly sealed: boolean;
  /** Whether the whole answer went out. It is false if the answer broke off, whoever was at fault. */
  readonly complete: boolean;
  /** The key ID in the request's header, whether or not the gateway has that key. It is `undefined` if no header was read. */
  readonly keyId: number | undefined;
  /** The origin that the request named, if it is in `targets`. */
  readonly origin: string | undefined;
  /** The milliseconds from the request's arrival to the answer's end. */
  readonly duration: number;
}

/** The options of `gateway.handler`, which `gateway.forwarder` has too. */
export interface HandlerOptions {
  /**
   * This callback runs when the app, a target or an external key fails. It is not called when a client disconnects. An
   * error that comes from a target has that target's `origin`, as `targets` names it.
   */
  onError?: ((error: unknown) => void) | undefined;
  /**
   * This callback runs once for each POST, when its answer has ended or broken off. What it throws goes to `onError`.
   */
  onAnswer?: ((answer: Answer) => void) | undefined;
  /**
   * The most bytes of whole messages that are held at once, over all requests. A message past that gets a 503, unless
   * it is 64 KiB or less. The default is a third of the memory that the process may use, and at least twice `maxBytes`.
   */
  maxHeldBytes?: number | undefined;
  /** Pads every sealed response and refusal to a multiple of this many bytes. Chunks then wait until they are full. */
  padTo?: number | undefined;
  /** Whether chunked requests are served. If it is `false`, they get a plain 415. The default is true. */
  chunked?: boolean | undefined;
  /** The limit in bytes on the content of a chunked request. There is no limit by default. */
  maxStreamBytes?: number | undefined;
  /** The seconds for which the keys may be cached, as `cache-control: max-age`. */
  keysMaxAge?: number | undefined;
}

/** A valid request to an origin in `targets`, as `onRequest` sees it before anything is sent. */
export interface ForwardedRequest {
  /** The request's method, in upper case. */
  readonly method: string;
  /** The origin that the request named, as `targets` names it. */
  readonly origin: string;
  /** The path and query as the target would get them. Dot segments and escapes are not resolved. */
  readonly path: string;
  /** A copy of the client's header fields, without those that belong to one connection. */
  readonly headers: Field[];
  /** The ID of the key that the request was sealed to. */
  readonly keyId: number;
  /** The request's encapsulated key, which is the same in a replay. */
  readonly enc: Bytes;
}

/** What `onRequest` may do with a request, other than let it go on unchanged. */
export type RequestDecision =
  | {
      /** The fields to send in place of the client's. They cannot change `host` or the framing. */
      headers: Pairs;
    }
  | {
      /** The status, from 400 to 599, of an empty sealed answer. The target is not asked. */
      status: number;
    };

type OnRequest<Nothing = void> = (
  request: ForwardedRequest,
) => RequestDecision | Nothing | Promise<RequestDecision | Nothing>;

/** The options of `gateway.forwarder`. */
export interface ForwarderOptions extends HandlerOptions {
  /**
   * The origins that clients may name, or an object from each to the origin that really serves it, as in
   * `{ 'https://api.example': 'http://127.0.0.1:8080' }`. Scheme, host and port must all match.
   */
  targets: readonly string[] | Readonly<Record<string, string>>;
  /**
   * This callback decides on each request before anything is sent, and may be async. If it gives nothing, the request
   * goes on unchanged. If it fails, or gives anything but a decision, the client gets a sealed 500 and `onError` is called.
   */
  onRequest?: OnRequest | undefined;
  /**
   * The milliseconds that a target or `onRequest` may stay silent, not counting time spent on the client. The default is 30,000. A whole
   * message that has waited for its client for longer is dropped when another does not fit into `maxHeldBytes`.
   */
  timeout?: number | undefined;
  /** The agent for `http` targets. The default is Node's global agent. */
  httpAgent?: Agent | undefined;
  /** The agent for `https` targets, such as one with a private CA. The default is Node's global agent. */
  httpsAgent?: Agent | undefined;
}

/** @internal */
export const HANDLER_OPTIONS = [
  'onError',
  'onAnswer',
  'maxHeldBytes',
  'padTo',
  'chunked',
  'maxStreamBytes',
  'keysMaxAge',
];

/** @internal */
export const FORWARDER_OPTIONS = ['targets', 'onRequest', 'timeout', 'httpAgent', 'httpsAgent', ...HANDLER_OPTIONS];

/** @internal */
export interface Policy {
  /** Calls the caller's `onError`, and never throws. */
  report(error: unknown): void;
  /** The caller's `onAnswer`, wrapped so that it never throws. */
  readonly onAnswer: ((answer: Answer) => void) | undefined;
  readonly held: HeldBytes;
  readonly padTo: number | undefined;
  readonly takesChunked: boolean;
  readonly maxStreamBytes: number;
  readonly keysMaxAge: number | undefined;
}

/** Wraps a callback so that its failure cannot change an answer. What it throws or rejects with goes to `onFailure`. */
function readListener<T>(name: string, listener: unknown, onFailure: (error: unknown) => void): (value: T) => void {
  checkFunction(`options.${name}`, listener);
  return (value) => void (async () => listener(value))().catch(onFailure);
}

/** @internal */
export function readPolicy(options: Fields, maxBytes: number): Policy {
  const { onError = ignore, onAnswer, padTo, chunked = true, keysMaxAge, timeout = 30_000 } = options;
  const { maxStreamBytes = Number.MAX_SAFE_INTEGER, maxHeldBytes = defaultMaxHeldBytes(maxBytes) } = options;
  const patience = integer('options.timeout', timeout, 1, 2 ** 31 - 1);
  const report = readListener('onError', onError, ignore);
  checkBoolean('options.chunked', chunked);
  return {
    report,
    onAnswer: onAnswer === undefined ? undefined : readListener('onAnswer', onAnswer, report),
    held: {
      limit: integer('options.maxHeldBytes', maxHeldBytes, 0, Number.MAX_SAFE_INTEGER),
      total: 0,
      patience,
    },
    padTo: readPadTo(padTo),
    takesChunked: chunked,
    maxStreamBytes: integer('options.maxStreamBytes', maxStreamBytes, 0, Number.MAX_SAFE_INTEGER),
    keysMaxAge: keysMaxAge === undefined ? undefined : integer('options.keysMaxAge', keysMaxAge, 0, 2 ** 31),
  };
}

/** @internal */
export interface Target {
  /** The value of the `host` field that the target gets, which is the host that clients name. */
  readonly host: string;
  /** The URL of the server that really serves this target. */
  readonly server: URL;
  readonly agent: Agent | undefined;
  readonly timeout: number;
}

// An origin is never quoted in an error, since it may hold a password.
function readOrigin(value: unknown, name: string): URL {
  if (typeof value !== 'string') throw wrongType(name, 'a string', value);
  const url = toUrl(value);
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/` && !value.includes('*')) return url;
  throw typeError(`${name} must be an http or https origin, as 'https://api.example', with no user, path or wildcard`);
}

function readAgent(name: string, value: unknown, protocol: string): Agent | undefined {
  if (value === undefined) return undefined;
  const agent = Object(value) as { addRequest?: unknown; protocol?: unknown };
  if (!isObject(value) || typeof agent.addRequest !== 'function') throw wrongType(`options.${name}`, 'an Agent', value);
  // Proxy agents serve both protocols and have a getter for `protocol`, so only a plain value is checked.
  const fixed = Object.getOwnPropertyDescriptor(agent, 'protocol')?.value ?? protocol;
  if (fixed !== protocol) throw typeError(`options.${name} must be an Agent of node:${protocol.slice(0, -1)}`);
  return value as Agent;
}

function pairsOf(targets: unknown): Array<[named: URL, server: URL]> {
  if (Array.isArray(targets)) return arrayOf('options.targets', targets, readOrigin).map((url) => [url, url]);
  if (!isRecord(targets)) throw wrongType('options.targets', 'an array or an object', targets);
  return Object.entries(targets).map(([named, server], index) => [
    readOrigin(named, `key ${index} of options.targets`),
    readOrigin(server, `value ${index} of options.targets`),
  ]);
}

/** @internal Reads the targets into a map whose keys are the origins that clients name. */
export function readTargets({ targets, httpAgent, httpsAgent }: Fields, timeout: number): Map<string, Target> {
  const [plain, secure] = [readAgent('httpAgent', httpAgent, 'http:'), readAgent('httpsAgent', httpsAgent, 'https:')];
  const found = new Map<string, Target>();
  for (const [{ origin, host }, server] of pairsOf(targets)) {
    if ((found.get(origin)?.server ?? server).origin !== server.origin) {
      throw rangeError(`options.targets gives two servers for ${origin}`);
    }
    found.set(origin, { host, server, agent: server.protocol === 'https:' ? secure : plain, timeout });
  }
  if (found.size === 0) throw rangeError('options.targets must hold at least one origin');
  return found;
}
