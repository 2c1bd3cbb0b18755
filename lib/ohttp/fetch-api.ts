// Between Binary HTTP and the Fetch API's Request and Response.
import { kindOf, typeError } from '../errors';
import { byteCount, isObject } from '../input/arguments';
import type { Bytes } from '../input/bytes';
import { MAX_MESSAGE } from '../input/limits';
import { type Field, isAuthority, type RequestHead, type ResponseHead } from './bhttp/messages';
import { badFormat } from './errors';
import { emptySource, type Source, toSource } from './streams';

export const readMaxBytes = (value: unknown = 16 * 2 ** 20): number =>
  byteCount('options.maxBytes', value, 1, MAX_MESSAGE);

// They are about one connection, and a binary message has none (RFC 9292, section 3.6).
const CONNECTION_FIELDS = ['connection', 'keep-alive', 'proxy-connection', 'te', 'transfer-encoding', 'upgrade'];

const valuesOf = (fields: readonly Field[], wanted: string): string[] =>
  fields.filter(([name]) => name.toLowerCase() === wanted).map(([, value]) => value);

const tokensOf = (fields: readonly Field[], name: string): string[] =>
  valuesOf(fields, name).flatMap((value) => value.split(',').map((token) => token.trim().toLowerCase()));

function endToEnd(fields: readonly Field[], ...others: string[]): Field[] {
  const dropped = new Set([...CONNECTION_FIELDS, ...tokensOf(fields, 'connection'), ...others]);
  return fields.filter(([name]) => !dropped.has(name.toLowerCase()));
}

/** RFC 9458, section 5.1 rules it out. */
export const expectsContinue = ({ headers }: RequestHead): boolean =>
  tokensOf(headers, 'expect').includes('100-continue');

/** What `content-length` promises. A server behind us would frame the request by it. */
export function declaredLength({ headers }: RequestHead): number | undefined {
  const [value, other] = new Set(tokensOf(headers, 'content-length'));
  if (other !== undefined || (value !== undefined && !/^\d{1,15}$/.test(value)))
    throw badFormat('content-length is not one number');
  return value === undefined ? undefined : Number(value);
}

export const bodySource = ({ body }: Request | Response): Source => (body ? toSource(body) : emptySource());

export const requestHasBody = ({ method }: Pick<RequestHead, 'method'>): boolean => !/^(GET|HEAD)$/i.test(method);

export const responseHasBody = ({ status }: ResponseHead, { method }: Pick<RequestHead, 'method'>): boolean =>
  status !== 204 && status !== 205 && status !== 304 && method.toUpperCase() !== 'HEAD';

/** By its shape, since servers bring classes of their own. */
function checkShape(value: unknown, kind: 'Request' | 'Response', member: string): void {
  if (!isObject(value) || !('headers' in value && 'body' in value && member in value)) {
    throw typeError(`a Fetch ${kind} is needed; got ${kindOf(value)}`);
  }
  if ((value as Request).bodyUsed) throw typeError(`the ${kind}'s body has already been read`);
}

export const checkRequest = (value: unknown): void => checkShape(value, 'Request', 'url');

export function headOfRequest(request: Request): RequestHead {
  checkRequest(request);
  const { href, origin, protocol, host } = new URL(request.url);
  if (protocol !== 'https:' && protocol !== 'http:') throw typeError("the request's URL must be https or http");
  const [path = ''] = href.slice(origin.length).split('#', 1);
  return {
    method: request.method,
    scheme: protocol.slice(0, -1),
    authority: host,
    path,
    headers: endToEnd([...request.headers]),
  };
}

export function headOfResponse(response: Response): ResponseHead {
  checkShape(response, 'Response', 'status');
  const fields = [...response.headers];
  // Only `fetch` gives a response a URL. It undoes these codings, but keeps the fields that describe them.
  const codings = response.url ? tokensOf(fields, 'content-encoding') : [];
  const isDecoded = codings.length > 0 && codings.every((coding) => /^((x-)?gzip|deflate|br)$/.test(coding));
  return {
    informational: [],
    status: response.status,
    headers: endToEnd(fields, ...(isDecoded ? ['content-encoding', 'content-length'] : [])),
  };
}

type Body = Bytes | ReadableStream<Bytes> | null;

function urlOf({ scheme, authority, path, headers }: RequestHead): string {
  const hosts = [...(authority ? [authority] : []), ...valuesOf(headers, 'host')];
  const [host, other] = new Set(hosts.map((each) => (isAuthority(each) ? new URL(`${scheme}://${each}/`).host : '')));
  if (!/^https?$/i.test(scheme) || !host || other !== undefined || !path.startsWith('/')) {
    throw badFormat('the request does not name one http or https resource');
  }
  return `${scheme}://${host}${path}`;
}

/** Throws for what Fetch cannot hold, such as CONNECT. Passed on to `fetch`, it follows no redirect. */
export function toRequest(head: RequestHead, body: Body, signal: AbortSignal): Request {
  const init = {
    method: head.method,
    headers: endToEnd(head.headers),
    body,
    duplex: 'half',
    redirect: 'manual',
    signal,
  } as const;
  return new Request(urlOf(head), init);
}

export const toResponse = ({ status, headers }: ResponseHead, body: Body): Response =>
  new Response(body, { status, headers: endToEnd(headers) });
