// One POST to a relay (RFC 9458, section 5).
import { kindOf, quote, typeError } from '../errors';
import type { Bytes } from '../input/bytes';
import { parseJson } from '../input/text/json';
import { KEY_PROBLEM, MEDIA_TYPES, mediaTypeOf } from './envelope';
import { badFormat, badKey } from './errors';
import { bodySource } from './fetch-api';
import { readWhole, type Source } from './streams';

const MAX_PROBLEM = 4096;

/** Section 6 requires HTTPS. No one else is on the way to this machine itself. */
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

/** The relay can write such an answer itself, so it never passes for the target's. */
async function refusal(response: Response, type: string | undefined): Promise<Error> {
  const body = bodySource(response);
  if (type === MEDIA_TYPES.problem) {
    const problem = parseJson(String(await readWhole(body, 'the problem', MAX_PROBLEM).catch(() => '')).trim());
    if (Object(problem).type === KEY_PROBLEM)
      return badKey('the gateway does not know this key config; fetch its keys again');
  }
  body.cancel(undefined);
  return badFormat(
    `the relay answered ${response.status}${type ? ` with ${quote(type)}` : ''}, which is no sealed response`,
  );
}

const once = (bytes: Bytes): ReadableStream<Bytes> =>
  new ReadableStream({
    start(controller) {
      controller.enqueue(bytes);
      controller.close();
    },
  });

/** Gives the sealed response's bytes. Nothing of the inner request goes into the fields. */
export async function post(url: URL, message: Bytes | ReadableStream<Bytes>, signal: AbortSignal): Promise<Source> {
  const isWhole = ArrayBuffer.isView(message);
  const types = isWhole ? MEDIA_TYPES.whole : MEDIA_TYPES.chunked;
  const response = await fetch(url, {
    method: 'POST',
    headers: {
      'content-type': types.request,
      ...(isWhole ? { 'content-length': String(message.length) } : { incremental: '?1' }),
    },
    // As a stream, which `fetch` cannot send again, as it otherwise would after a 421.
    body: isWhole ? once(message) : message,
    duplex: 'half',
    // Without these two, it would also keep a copy of all that it sends.
    redirect: 'error',
    window: null,
    credentials: 'omit',
    signal,
  });
  const type = mediaTypeOf(response.headers);
  if (response.status === 200 && type === types.response) return bodySource(response);
  throw await refusal(response, type);
}
