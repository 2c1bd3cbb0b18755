// The gateway's adapter for node:http, where the targets answer.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { kindOf, typeError } from '../../../errors';
import type { ByteReader } from '../../streams';
import { ClientDisconnect } from '../disconnect';
import type { Backend } from '../exchange';
import { Refusal } from '../inner-request';
import type { Target } from '../options';
import { discard, type OuterResponse, type Resource, serve } from '../serve';
import { IncomingReader, isAllRead, write } from './node-streams';
import { askTarget, isTimeout } from './target-request';

/** A listener for `http.createServer`, which Express and Fastify can also call. */
export type Forwarder = (request: IncomingMessage, response: ServerResponse) => void;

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

function discardRest(request: IncomingMessage, body: ByteReader): void {
  // Node no longer tells a request of its connection's end, once the response is out.
  const { socket } = request;
  const onClose = (): void => body.cancel();
  socket.once('close', onClose);
  discard({ next: body.next, cancel: () => void socket.destroy() }).finally(() => socket.off('close', onClose));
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
  };

  async function answer(
    request: IncomingMessage,
    response: ServerResponse,
    disconnect: ClientDisconnect,
  ): Promise<void> {
    const { method, headers } = request;
    if (method === 'POST' && (request.readableDidRead || request.readableEnded || request.readableEncoding)) {
      resource.report(typeError(ALREADY_READ));
      return send(response, {
        status: 500,
        headers: { 'content-type': 'text/plain' },
        body: Buffer.from(ALREADY_READ),
      });
    }
    const body = new IncomingReader(request);
    response.on('close', () => {
      if (!response.writableFinished) {
        body.cancel();
        disconnect.signal();
      } else if (!isAllRead(request)) discardRest(request, body);
    });
    const [contentType, contentLength] = [headers['content-type'], headers['content-length']];
    const outer = await serve(resource, backend, { method, contentType, contentLength, body: () => body, disconnect });
    if (!disconnect.disconnected) await send(response, outer);
  }

  return (request, response) => {
    if (typeof request?.read !== 'function' || typeof response?.writeHead !== 'function') {
      throw typeError(
        `a forwarder takes the request and response of node:http, in Fastify their .raw; got ${kindOf(request)}`,
      );
    }
    if (response.destroyed) return;
    const disconnect = new ClientDisconnect();
    answer(request, response, disconnect).catch((error: unknown) => {
      // A stream that fails has been reported, and has told of the client's disconnect.
      if (!disconnect.disconnected) resource.report(error);
      disconnect.signal();
      response.destroy();
    });
  };
}
