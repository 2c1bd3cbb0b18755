// The gateway as an HTTP resource (RFC 9458, section 5).
import { hasCode } from '../errors';
import type { Bytes } from '../input/bytes';
import { decodeRequest } from './bhttp/decode';
import { encodeMessage } from './bhttp/encode';
import type { RequestHead } from './bhttp/messages';
import { decodeStream, encodeStream } from './bhttp/streams';
import { KEY_PROBLEM, MEDIA_TYPES, mediaTypeOf } from './envelope';
import { badFormat } from './errors';
import {
  bodySource,
  checkRequest,
  declaredLength,
  expectsContinue,
  headOfResponse,
  requestHasBody,
  responseHasBody,
  toRequest,
} from './fetch-api';
import type { Opener } from './opening';
import { emptySource, type Next, nextPiece, pulling, readWhole, type Source, toSource } from './streams';

/** Answers an opened request, as any Fetch handler does. */
export type App = (request: Request) => Response | Promise<Response>;

/** The options of `gateway.handler`. */
export interface HandlerOptions {
  /** Hears of failures on this side: of `app`, its response, or an external key. The client learns no cause. */
  onError?: ((error: unknown) => void) | undefined;
}

type Report = (error: unknown) => void;

/** Ends a request that has opened. The client is told the status and no more. */
class Refusal {
  readonly status: number;
  constructor(status: number) {
    this.status = status;
  }
}

const asRefusal = (error: unknown): Refusal =>
  error instanceof Refusal ? error : new Refusal(hasCode(error, 'ERR_HPKE_TOO_LARGE') ? 413 : 400);

const bare = (status: number, headers?: Record<string, string>): Response => new Response(null, { status, headers });

/** The answer before decryption, which the relay can read. */
function plainFailure(error: unknown, report: Report): Response {
  if (hasCode(error, 'ERR_HPKE_OHTTP_KEY')) {
    const problem = JSON.stringify({ type: KEY_PROBLEM, title: 'the key configuration is unknown or out of date' });
    return new Response(problem, { status: 400, headers: { 'content-type': MEDIA_TYPES.problem } });
  }
  if (
    error instanceof Refusal ||
    hasCode(error, 'ERR_HPKE_TOO_LARGE', 'ERR_HPKE_OHTTP_FORMAT', 'ERR_HPKE_DECAP', 'ERR_HPKE_OPEN')
  ) {
    return bare(asRefusal(error).status);
  }
  report(error);
  return bare(500);
}

/**
 * The outer body. If it breaks, that is the peer's doing. We never cancel it before we have answered,
 * since some servers then drop the connection and the answer with it.
 */
function outerSource(request: Request): Source & { abandon(reason: unknown): void } {
  const source = bodySource(request);
  return {
    read: () => source.read().catch(() => Promise.reject(new Refusal(400))),
    cancel() {},
    abandon: source.cancel,
  };
}

/** Checks a request's content against its fields as it passes. */
function checkedContent(head: RequestHead): (piece: Bytes | undefined) => void {
  if (expectsContinue(head)) throw new Refusal(417);
  const declared = declaredLength(head);
  const most = requestHasBody(head) ? (declared ?? Number.POSITIVE_INFINITY) : 0;
  let length = 0;
  return (piece) => {
    length += piece?.length ?? 0;
    if (piece ? length > most : length !== (declared ?? length))
      throw badFormat('the content does not fit the request');
  };
}

/** The head of `app`'s response, and the source of its content. */
async function ask(app: App, request: Request) {
  const { method } = request;
  const response = await app(request);
  const head = headOfResponse(response);
  const body = bodySource(response);
  if (responseHasBody(head, { method })) return { head, body };
  body.cancel(undefined);
  return { head, body: emptySource() };
}

const sealedResponse = (body: Bytes | ReadableStream<Bytes>, headers: Record<string, string>): Response =>
  new Response(body, { headers: { 'cache-control': 'private, no-store', ...headers } });

async function answerWhole(
  plaintext: Bytes,
  signal: AbortSignal,
  app: App,
  maxBytes: number,
  report: Report,
): Promise<Bytes> {
  let request: Request;
  try {
    const message = decodeRequest(plaintext);
    const check = checkedContent(message);
    check(message.content);
    check(undefined);
    request = toRequest(message, message.content.length > 0 ? message.content : null, signal);
  } catch (error) {
    return encodeMessage({ status: asRefusal(error).status });
  }
  try {
    const { head, body } = await ask(app, request);
    return encodeMessage({ ...head, content: await readWhole(body, 'the response', maxBytes) });
  } catch (error) {
    report(error);
    return encodeMessage({ status: 500 });
  }
}

async function answerChunked(
  plaintext: Source,
  signal: AbortSignal,
  app: App,
  report: Report,
): Promise<ReadableStream<Bytes>> {
  const refuse = (status: number) => encodeStream({ informational: [], status, headers: [] }, emptySource());
  let broken: Refusal | undefined;
  let request: Request;
  try {
    const { head, nextContent } = await decodeStream(plaintext, 'request');
    const check = checkedContent(head);
    const next: Next = async () => {
      try {
        const piece = await nextContent();
        check(piece);
        return piece;
      } catch (error) {
        broken = asRefusal(error);
        throw error instanceof Refusal ? badFormat('the request was broken off') : error;
      }
    };
    // With no body to read, `app` could not find out that the request was cut.
    if (!requestHasBody(head)) await next();
    request = toRequest(head, requestHasBody(head) ? pulling(plaintext, next) : null, signal);
  } catch (error) {
    plaintext.cancel(error);
    return refuse(asRefusal(error).status);
  }
  try {
    const { head, body } = await ask(app, request);
    const read = () =>
      body.read().catch((error) => {
        if (!broken) report(error);
        throw new Error('the response was broken off');
      });
    return encodeStream(head, { read, cancel: body.cancel });
  } catch (error) {
    if (!broken) report(error);
    return refuse(broken?.status ?? 500);
  }
}

/** @internal */
export function createHandler(
  opener: Opener,
  keyConfigs: Bytes,
  app: App,
  onError: Report,
): (request: Request) => Promise<Response> {
  // A failing listener must not turn a sealed error into a plain one.
  const report: Report = (error) => void (async () => onError(error))().catch(() => {});

  async function whole(request: Request): Promise<Response> {
    const { maxBytes } = opener;
    if (Number(request.headers.get('content-length')) > maxBytes) throw new Refusal(413);
    const opened = await opener.openSoonest(await readWhole(outerSource(request), 'the request', maxBytes));
    const response = await answerWhole(opened.request, request.signal, app, maxBytes, report);
    return sealedResponse(opened.respond(response), { 'content-type': MEDIA_TYPES.whole.response });
  }

  async function chunked(request: Request): Promise<Response> {
    const outer = outerSource(request);
    const opened = await opener.openStream(outer);
    const rest = toSource(opened.request);
    // Until a chunk has opened, nothing shows that the client could read a sealed answer.
    const first = [{ value: await nextPiece(rest) }].filter(({ value }) => value);
    const plaintext: Source = { read: async () => first.pop() ?? rest.read(), cancel: rest.cancel };
    const sealed = toSource(opened.respond(await answerChunked(plaintext, request.signal, app, report)));
    const body = pulling(
      sealed,
      () => nextPiece(sealed),
      (isComplete) => {
        if (isComplete) return;
        rest.cancel(undefined);
        outer.abandon(undefined);
      },
    );
    return sealedResponse(body, { 'content-type': MEDIA_TYPES.chunked.response, incremental: '?1' });
  }

  return async (request) => {
    checkRequest(request);
    const { method } = request;
    if (method === 'GET' || method === 'HEAD') {
      if (keyConfigs.length === 0) return bare(404);
      return new Response(method === 'GET' ? Buffer.from(keyConfigs) : null, {
        headers: { 'content-type': MEDIA_TYPES.keys },
      });
    }
    if (method !== 'POST') return bare(405, { allow: 'GET, HEAD, POST' });
    const type = mediaTypeOf(request.headers);
    if (type !== MEDIA_TYPES.whole.request && type !== MEDIA_TYPES.chunked.request) return bare(415);
    return (type === MEDIA_TYPES.whole.request ? whole : chunked)(request).catch((error) =>
      plainFailure(error, report),
    );
  };
}
