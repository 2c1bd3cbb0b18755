// This file sends one POST to a relay (RFC 9458, section 5).
import { HpkeError, kindOf, quote, typeError } from '../../errors';
import type { Bytes } from '../../input/bytes';
import { parseJson } from '../../input/text/json';
import { type ByteReader, type OwnedReader, readWhole, startingWith } from '../../stream/reader';
import { toStream } from '../../stream/source';
import { Token } from '../../stream/token';
import { KEY_PROBLEM, MEDIA_TYPES, mediaTypeOf } from '../encapsulation/envelope';
import { bodyReader } from '../http/fetch-api';
import { CONNECTION_FIELDS } from '../http/fields';

const MAX_PROBLEM = 4096;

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
  const url = (typeof value === 'string' || value instanceof URL) && URL.canParse(String(value)) && new URL(value);
  if (!url) throw typeError(`relayUrl must be an absolute URL; got ${kindOf(value)}`);
  if (
    url.protocol === 'https:' ||
    (url.protocol === 'http:' && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname))
  )
    return url;
  throw typeError('relayUrl must be https, unless it is on loopback');
}

/** Checks the fields for the relay. No error quotes a value, since it may be a credential. */
export function readRelayHeaders(value: unknown): Headers {
  let headers: Headers;
  try {
    headers = new Headers(value as ConstructorParameters<typeof Headers>[0]);
  } catch {
    throw typeError('options.relayHeaders must be valid names and values: an object, pairs, or a Headers');
  }
  const ours = OWN_FIELDS.find((name) => headers.has(name));
  if (ours) throw typeError(`options.relayHeaders cannot set ${ours}`);
  return headers;
}

/**
 * Makes the error for an answer that is not sealed. A relay can forge one, so it never passes for the target's
 * response.
 */
async function refusal(response: Response, body: ByteReader, type: string | undefined): Promise<Error> {
  const { status } = response;
  const retryAfter = response.headers.get('retry-after');
  const details = { status, ...(retryAfter !== null && { retryAfter }) };
  if (type === MEDIA_TYPES.problem) {
    const problem = parseJson(String(await readWhole(body, 'the problem', MAX_PROBLEM).catch(() => '')).trim());
    if (Object(problem).type === KEY_PROBLEM) {
      const reason = 'the gateway does not know this key config; fetch its keys again';
      return new HpkeError('ERR_HPKE_OHTTP_KEY', reason, details);
    }
  }
  const reason = `the relay answered ${status}${type ? ` with ${quote(type)}` : ''}, which is no sealed response`;
  return new HpkeError('ERR_HPKE_OHTTP_FORMAT', reason, details);
}

export interface Relay {
  readonly url: URL;
  readonly headers: Headers;
}

/**
 * Posts a sealed request, and returns the sealed response's bytes. Nothing of the inner request goes into the fields.
 */
export async function post({ url, headers }: Relay, message: Bytes | OwnedReader, token: Token): Promise<ByteReader> {
  const isWhole = !('next' in message);
  const types = isWhole ? MEDIA_TYPES.whole : MEDIA_TYPES.chunked;
  const controller = new AbortController();
  // A chunked request is aborted after a whole response too, or an unfinished upload would go on for ever.
  token.onEnd(() => (token.isCancelled || !isWhole) && controller.abort(token.reason));
  const fetching = fetch(url, {
    method: 'POST',
    headers: [
      ...headers,
      ['content-type', types.request],
      isWhole ? ['content-length', String(message.length)] : ['incremental', '?1'],
    ],
    // The body is always a stream, so that `fetch` cannot send it again, as it otherwise would after a 421.
    body: toStream(isWhole ? { ...startingWith([message]), token: new Token() } : message),
    duplex: 'half',
    // Without these values of `redirect` and `window`, `fetch` would keep a copy of all that it sends.
    redirect: 'error',
    window: null,
    credentials: 'omit',
    signal: controller.signal,
  });
  const { response, body } = await token.race(
    fetching.then((response) => ({ response, body: bodyReader(response, token.child()) })),
  );
  const type = mediaTypeOf(response.headers.get('content-type'));
  if (response.status === 200 && type === types.response) return body;
  throw await refusal(response, body, type);
}
