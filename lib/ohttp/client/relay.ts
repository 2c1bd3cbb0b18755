// This file sends one POST to a relay (RFC 9458, section 5), or to a service that takes the same envelope.

import { HpkeError, quote, typeError, wrongType } from '../../errors';
import { toUrl } from '../../input/arguments';
import type { Bytes } from '../../input/bytes';
import { parseJson } from '../../input/text/json';
import { type ByteReader, type OwnedReader, readWhole, startingWith } from '../../stream/reader';
import { toStream } from '../../stream/source';
import { Token } from '../../stream/token';
import { KEY_PROBLEM, MEDIA_TYPES, mediaTypeOf } from '../encapsulation/envelope';
import { bodyReader } from '../http/fetch-api';
import { CONNECTION_FIELDS } from '../http/fields';

const MAX_PROBLEM = 4096;
// A `Date` field has whole seconds, and may have been on its way for a few.
const NOTABLE_SKEW = 10;

const OWN_FIELDS = [
  'content-type',
  'content-length',
  'content-encoding',
  'incremental',
  'host',
  'expect',
  ...CONNECTION_FIELDS,
];

/** Checks a relay's URL. RFC 9458, section 6, requires HTTPS, but nobody else can read traffic on loopback. */
export function readRelayUrl(value: unknown): URL {
  const url = toUrl(value);
  if (!url) throw wrongType('relayUrl', 'an absolute URL', value);
  const isLoopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
  if (url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback)) return url;
  throw typeError('relayUrl must be https, unless it is on loopback');
}

/** Checks the fields for the relay. No error quotes a value, since it may be a credential. */
export function readRelayHeaders(name: string, value: unknown, alsoOurs: string[] = []): Headers {
  let headers: Headers;
  try {
    headers = new Headers(value as ConstructorParameters<typeof Headers>[0]);
  } catch {
    throw typeError(`${name} must be valid names and values: an object, pairs, or a Headers`);
  }
  const ours = [...OWN_FIELDS, ...alsoOurs].find((field) => headers.has(field));
  if (ours) throw typeError(`${name} cannot set ${ours}`);
  return headers;
}

/**
 * Makes the error for an answer that is not sealed. A relay can forge one, so it never passes for the target's
 * response.
 */
async function refusal({ types }: Relay, response: Response, body: ByteReader): Promise<Error> {
  const [{ status }, type, isRelay] = [response, mediaTypeOf(response.headers.get('content-type')), !types];
  const retryAfter = response.headers.get('retry-after');
  const details = { status, ...(retryAfter !== null && { retryAfter }) };
  if (type === MEDIA_TYPES.problem) {
    const problem = parseJson(String(await readWhole(body, 'the problem', MAX_PROBLEM).catch(() => '')).trim());
    if (Object(problem).type === KEY_PROBLEM) {
      const reason = isRelay
        ? 'the gateway does not know this key config; fetch its keys again'
        : 'the service does not know this serviceKey';
      return new HpkeError('ERR_HPKE_OHTTP_KEY', reason, details);
    }
  }
  const answered = `the ${isRelay ? 'relay' : 'service'} answered ${status}${type ? ` with ${quote(type)}` : ''}`;
  const skew = Math.round(Math.abs(Date.parse(response.headers.get('date') ?? '') - Date.now()) / 1000);
  const clocks = !isRelay && skew >= NOTABLE_SKEW ? `. Its Date is ${skew} seconds from this machine's clock` : '';
  return new HpkeError('ERR_HPKE_OHTTP_FORMAT', `${answered}, which is no sealed response${clocks}`, details);
}

export interface Relay {
  readonly url: URL;
  readonly headers: Headers;
  /** The media types of a service with a format of its own. A relay has none, and takes those of Oblivious HTTP. */
  readonly types?: { readonly request: string; readonly response: string };
  readonly fetch?: ((url: URL, init: RequestInit) => Response | Promise<Response>) | undefined;
  /** The option by which Node's `fetch` goes through a proxy. */
  readonly dispatcher?: RequestInit['dispatcher'];
}

/**
 * Posts a sealed request, which is a stream or all of its pieces, and returns the sealed response's bytes. Nothing of the
 * inner request goes into the fields.
 */
export async function post(relay: Relay, message: Bytes[] | OwnedReader, token: Token): Promise<ByteReader> {
  const { url, headers, dispatcher, fetch: send = fetch } = relay;
  const isWhole = !('next' in message);
  const types = relay.types ?? (isWhole ? MEDIA_TYPES.whole : MEDIA_TYPES.chunked);
  const controller = new AbortController();
  // A chunked request is aborted after a whole response too, or an unfinished upload would go on for ever.
  token.onEnd(() => (token.isCancelled || !isWhole) && controller.abort(token.reason));
  const fetching = send(url, {
    method: 'POST',
    headers: [
      ...headers,
      ['content-type', types.request],
      isWhole
        ? ['content-length', String(message.reduce((total, { length }) => total + length, 0))]
        : ['incremental', '?1'],
    ],
    // The body is always a stream, so that `fetch` cannot send it again, as it otherwise would after a 421.
    body: toStream(isWhole ? { ...startingWith(message), token: new Token() } : message),
    duplex: 'half',
    // Without `redirect: 'error'` and this `window`, `fetch` would keep a copy of all that it sends.
    redirect: isWhole && relay.types ? 'manual' : 'error',
    window: null,
    credentials: 'omit',
    signal: controller.signal,
    ...(dispatcher && { dispatcher }),
  });
  const { response, body } = await token.race(
    Promise.resolve(fetching).then((response) => ({ response, body: bodyReader(response, token.child()) })),
  );
  if (response.status === 200 && mediaTypeOf(response.headers.get('content-type')) === types.response) return body;
  throw await refusal(relay, response, body);
}
