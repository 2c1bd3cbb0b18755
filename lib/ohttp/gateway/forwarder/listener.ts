// The forwarder is the gateway's adapter for Node's HTTP servers. It passes requests on to the targets.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import { kindOf, typeError } from '../../../errors';
import { builtin } from '../../../input/builtins';
import { Token } from '../../../stream/token';
import { AnswerRecord } from '../answer-record';
import type { Backend } from '../exchange';
import { type InnerRequest, Refusal } from '../inner-request';
import type { Target } from '../options';
import { type OuterResponse, type Resource, serve } from '../serve';
import { waitForTurn, watchAnswer } from './client-connection';
import { frame } from './framing';
import { type Incoming, IncomingReader } from './node-streams';
import { decide, type OnRequest } from './on-request';
import { send } from './send';
import { askTarget, isTimeout, silence } from './target-request';

/** A listener for the servers of `node:http`, `node:https` and `node:http2`, which Express and Fastify can also call. */
export type Forwarder = {
  /** The listener is declared as a method, so that a listener for HTTP/1.1 alone also counts as a `Forwarder`. */
  listen(request: IncomingMessage | Http2ServerRequest, response: ServerResponse | Http2ServerResponse): void;
}['listen'];

const ALREADY_READ =
  "the request's body was read before it reached the forwarder. Mount the forwarder ahead of any body parser";

/** @internal */
export function createForwarder(
  resource: Resource,
  targets: ReadonlyMap<string, Target>,
  onRequest: OnRequest | undefined,
): Forwarder {
  // A tracing library would file the inner path under the relay's trace, if it saw both in one async context.
  const outside = new (builtin('async_hooks').AsyncResource)('OhttpForwarder');
  const backend: Backend = {
    async ask(given, token, encapsulation) {
      const target = targets.get(given.head.origin);
      if (!target) throw new Refusal(403);
      let request: InnerRequest | Refusal = given;
      if (onRequest) {
        // A request that cannot be framed is refused before the operator sees it.
        frame(given, target.host);
        const onFailure = (error: unknown): Refusal => {
          resource.report(error);
          return new Refusal(500);
        };
        const timer = setTimeout(() => token.cancel(silence('onRequest', target)), target.timeout);
        const deciding = decide(onRequest, given, encapsulation).catch(onFailure);
        request = await token.race(deciding).finally(() => clearTimeout(timer));
      }
      if (request instanceof Refusal) throw request;
      return askTarget(target, request, token, outside);
    },
    statusOf: (error) => (isTimeout(error) ? 504 : 502),
    isTarget: (origin) => targets.has(origin),
  };

  function alreadyRead(): OuterResponse {
    resource.report(typeError(ALREADY_READ));
    return { status: 500, headers: { 'content-type': 'text/plain' }, body: Buffer.from(ALREADY_READ) };
  }

  async function answer(request: Incoming, response: ServerResponse, token: Token): Promise<void> {
    const { method, headers } = request;
    const record = new AnswerRecord(resource, method, token);
    watchAnswer(request, response, token);
    const turn = waitForTurn(request, response, token);
    if (turn) await token.race(turn);
    if (token.isOver) return;
    const [contentType, contentLength] = [headers['content-type'], headers['content-length']];
    const body = (): IncomingReader => new IncomingReader(request, token);
    const outer =
      method === 'POST' && (request.readableDidRead || request.readableEnded || request.readableEncoding)
        ? alreadyRead()
        : await serve(resource, backend, { method, contentType, contentLength, body, lifetime: token, record });
    // Other code, such as a framework's timeout, may have answered the client while we waited.
    if (token.isOver) return;
    record.begin(outer);
    await send(request, response, outer, token);
  }

  return (request, response) => {
    if (typeof request?.read !== 'function' || typeof response?.writeHead !== 'function') {
      throw typeError(
        `a forwarder takes the request and response of node:http, in Fastify their .raw; got ${kindOf(request)}`,
      );
    }
    const token = new Token();
    answer(request, response as ServerResponse, token).catch((error: unknown) => {
      if (!token.isOver) resource.report(error);
      token.cancel(error);
    });
  };
}
