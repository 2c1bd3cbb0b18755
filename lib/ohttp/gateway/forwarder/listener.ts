// The forwarder is the gateway's adapter for Node's HTTP servers. It passes requests on to the targets.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import { kindOf, typeError } from '../../../errors';
import { AnswerRecord } from '../answer-record';
import { ClientDisconnect } from '../disconnect';
import type { Backend } from '../exchange';
import { Refusal } from '../inner-request';
import type { Target } from '../options';
import { type OuterResponse, type Resource, serve } from '../serve';
import { breakOff, hasDisconnected, type NodeResponse, watchAnswer } from './client-connection';
import { type Incoming, IncomingReader, write } from './node-streams';
import { askTarget, isTimeout } from './target-request';

/** A listener for the servers of `node:http`, `node:https` and `node:http2`, which Express and Fastify can also call. */
export type Forwarder = {
  /** The listener is declared as a method, so that a listener for HTTP/1.1 alone also counts as a `Forwarder`. */
  listen(request: IncomingMessage | Http2ServerRequest, response: ServerResponse | Http2ServerResponse): void;
}['listen'];

const ALREADY_READ =
  "the request's body was read before it reached the forwarder. Mount the forwarder ahead of any body parser";

async function send(response: ServerResponse, { status, headers, body }: OuterResponse): Promise<void> {
  if (!body || !('next' in body)) {
    response.writeHead(status, { ...headers, 'content-length': body?.length ?? 0 }).end(body);
    return;
  }
  response.writeHead(status, headers);
  for (let piece = await body.next(); piece; piece = await body.next()) await write(response, piece);
  response.end();
}

/** @internal */
export function createForwarder(resource: Resource, targets: ReadonlyMap<string, Target>): Forwarder {
  const backend: Backend = {
    ask(request, disconnect) {
      const target = targets.get(request.head.origin);
      if (!target) throw new Refusal(403);
      return askTarget(target, request, disconnect);
    },
    statusOf: (error) => (isTimeout(error) ? 504 : 502),
    isTarget: (origin) => targets.has(origin),
  };

  function alreadyRead(): OuterResponse {
    resource.report(typeError(ALREADY_READ));
    return { status: 500, headers: { 'content-type': 'text/plain' }, body: Buffer.from(ALREADY_READ) };
  }

  async function answer(request: Incoming, response: NodeResponse, disconnect: ClientDisconnect): Promise<void> {
    const { method, headers } = request;
    const record = new AnswerRecord(resource, method);
    if (hasDisconnected(request, response)) return record.end();
    const body = new IncomingReader(request);
    let isOver = false;
    watchAnswer(request, response, body, (isWhole) => {
      if (isOver) return;
      isOver = true;
      if (!isWhole) {
        body.cancel();
        disconnect.signal();
      }
      record.end();
    });
    const [contentType, contentLength] = [headers['content-type'], headers['content-length']];
    const outer =
      method === 'POST' && (request.readableDidRead || request.readableEnded || request.readableEncoding)
        ? alreadyRead()
        : await serve(resource, backend, { method, contentType, contentLength, body: () => body, disconnect, record });
    if (isOver) {
      // Other code, such as a framework's timeout, may have answered the client while we waited.
      disconnect.signal();
      return record.end();
    }
    record.begin(outer);
    await send(response as ServerResponse, outer);
  }

  return (request, response) => {
    if (typeof request?.read !== 'function' || typeof response?.writeHead !== 'function') {
      throw typeError(
        `a forwarder takes the request and response of node:http, in Fastify their .raw; got ${kindOf(request)}`,
      );
    }
    const disconnect = new ClientDisconnect();
    answer(request, response, disconnect).catch((error: unknown) => {
      // A response stream that failed has already reported its error and signalled the disconnect.
      if (!disconnect.disconnected) resource.report(error);
      disconnect.signal();
      breakOff(request, response);
    });
  };
}
