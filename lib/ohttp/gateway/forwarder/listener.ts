// The listener is the gateway's adapter for Node's HTTP servers.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import { kindOf, typeError } from '../../../errors';
import { Token } from '../../../stream/token';
import { AnswerRecord } from '../answer-record';
import type { Policy } from '../options';
import type { OuterRequest, OuterResponse } from '../serve';
import { waitForTurn, watchAnswer } from './client-connection';
import { type Incoming, IncomingReader } from './node-streams';
import { send } from './send';

/** A listener for the servers of `node:http`, `node:https` and `node:http2`, which Express and Fastify can also call. */
export type Forwarder = {
  /** The listener is declared as a method, so that a listener for HTTP/1.1 alone also counts as a `Forwarder`. */
  listen(request: IncomingMessage | Http2ServerRequest, response: ServerResponse | Http2ServerResponse): void;
}['listen'];

/** @internal Makes a listener that answers with the result of `answerFor`. `name` stands for it in errors. */
export function createListener(
  policy: Policy,
  name: string,
  answerFor: (outer: OuterRequest, request: Incoming) => Promise<OuterResponse>,
): Forwarder {
  function alreadyRead(): OuterResponse {
    const reason = `the request's body was read before it reached ${name}. Mount ${name} ahead of any body parser`;
    policy.report(typeError(reason));
    return { status: 500, headers: { 'content-type': 'text/plain' }, body: Buffer.from(reason) };
  }

  async function answer(request: Incoming, response: ServerResponse, token: Token): Promise<void> {
    const { method, headers } = request;
    const record = new AnswerRecord(policy, method, token);
    watchAnswer(request, response, token);
    const turn = waitForTurn(request, response, token);
    if (turn) await token.race(turn);
    if (token.isOver) return;
    const [contentType, contentLength] = [headers['content-type'], headers['content-length']];
    const body = (): IncomingReader => new IncomingReader(request, token);
    const outer =
      method === 'POST' && (request.readableDidRead || request.readableEnded || request.readableEncoding)
        ? alreadyRead()
        : await answerFor({ method, contentType, contentLength, body, lifetime: token, record }, request);
    // Other code, such as a framework's timeout, may have answered the client while we waited.
    if (token.isOver) return;
    record.begin(outer);
    await send(request, response, outer, token);
  }

  return (request, response) => {
    if (typeof request?.read !== 'function' || typeof response?.writeHead !== 'function') {
      throw typeError(
        `${name} takes the request and response of node:http, in Fastify their .raw; got ${kindOf(request)}`,
      );
    }
    const token = new Token();
    answer(request, response as ServerResponse, token).catch((error: unknown) => {
      if (!token.isOver) policy.report(error);
      token.cancel(error);
    });
  };
}
