// This file puts an app behind an Admission, on the gateway's two adapters.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { typeError } from '../errors';
import { checkFunction } from '../input/arguments';
import { builtin } from '../input/builtins';
import { type Field, MAX_FIELD_BYTES } from '../ohttp/bhttp/messages';
import type { Backend } from '../ohttp/gateway/exchange';
import { createListener, type Forwarder } from '../ohttp/gateway/forwarder/listener';
import { askTarget } from '../ohttp/gateway/forwarder/target-request';
import { handle } from '../ohttp/gateway/handler';
import type { InnerRequest } from '../ohttp/gateway/inner-request';
import { endToEnd } from '../ohttp/http/fields';
import { Admission } from './admission';
import { CLIENT_FIELD, TIME_FIELD } from './format';
import { socketPair } from './memory-socket';
import { type ProtectOptions, readService } from './options';

/** A listener for Node's HTTP server, such as an Express app, Koa's `callback()` or Fastify's `routing`. */
export type Listener = (request: IncomingMessage, response: ServerResponse) => unknown;

/** The admitted requests, and their clients. */
const clients = new WeakMap<object, string | undefined>();

/**
 * Returns the proved name of the client that sent `request`, or undefined under `clients: 'anyone'`. Give it Node's or
 * Fetch's own object: `request.raw` in Fastify, `ctx.req` in Koa, and `c.req.raw` in Hono.
 * @throws `ERR_HPKE_INVALID_ARGUMENT` if the request did not come through `protect` or `protectHandler`.
 */
export function clientOf(request: IncomingMessage | Http2ServerRequest | Request): string | undefined {
  if (clients.has(request)) return clients.get(request);
  throw typeError(
    'this request did not come through protect or protectHandler. In Fastify give request.raw, in Koa ctx.req, and in Hono c.req.raw',
  );
}

/** Gives a request the fields that the app may see. Those in `names` come from the outer request alone. */
function forApp(request: InnerRequest, names: readonly string[], outer: (name: string) => unknown): InnerRequest {
  const headers: Field[] = endToEnd(request.head.headers, [CLIENT_FIELD, TIME_FIELD, ...names]);
  for (const name of names) {
    const value = outer(name);
    if (value !== undefined && value !== null) headers.push([name, String(value)]);
  }
  return { ...request, head: { ...request.head, headers } };
}

const NO_TARGETS = { statusOf: () => 500, isTarget: () => false };

/**
 * Returns a listener for HTTP/1.1 or HTTP/2 that opens each sealed request, gives it to `app`, and seals the response.
 * No other request reaches `app`.
 * @throws `ERR_HPKE_INVALID_ARGUMENT` or `ERR_HPKE_INVALID_KEY` for a wrong option or key, and `ERR_HPKE_OHTTP_KEY` if
 * two keys have one ID.
 */
export function protect(app: Listener, options: ProtectOptions): Forwarder {
  checkFunction('app', app);
  const service = readService(options);
  const { AsyncResource } = builtin('async_hooks');
  /** What the server's listener needs to know of each connection, which carries one request. */
  const calls = new WeakMap<Duplex, { client: string | undefined; fail(error: unknown): void }>();
  const server = builtin('http').createServer({ maxHeaderSize: 4 * MAX_FIELD_BYTES }, async (request, response) => {
    const { client, fail } = calls.get(request.socket) ?? {};
    clients.set(request, client);
    // Once the response is out, Node no longer tells the request that the rest of its body will not come.
    request.socket.on('close', () => request.complete || request.destroy(new Error('aborted')));
    try {
      await app(request, response);
    } catch (error) {
      fail?.(error);
    }
  });

  return createListener(service, 'protect', (outer, { headers, socket }) => {
    const admission = new Admission(service, outer, headers[CLIENT_FIELD] as string | undefined);
    const ask: Backend['ask'] = (request, token) => {
      let hasThrown = false;
      function fail(error: unknown): void {
        hasThrown = true;
        if (token.isOver) service.report(error);
        else token.cancel(error);
      }
      // A pooled connection would keep the address and the async context of an earlier request.
      function connect(): Duplex {
        const ends = socketPair(socket as Socket);
        calls.set(ends.server, { client: admission.outcome.client, fail });
        server.emit('connection', ends.server);
        return ends.client;
      }
      const { host } = new URL(request.head.origin);
      const inner = forApp(request, service.outerFields, (name) => headers[name]);
      return askTarget({ host, server: IN_MEMORY, connect }, inner, token, new AsyncResource('HpkeProtect')).catch(
        (error) => {
          // An app that drops its connection without an answer drops the client's.
          if (!hasThrown && Object(error).code === 'ECONNRESET') outer.record.token.cancel(error);
          throw error;
        },
      );
    };
    return admission.serve({ ...NO_TARGETS, ask });
  });
}

const IN_MEMORY = { protocol: 'http:', hostname: 'localhost', port: '', origin: 'the app' };

/**
 * Works like `protect`, from one Fetch handler to another. Any further arguments, such as Hono's `env`, pass through.
 * @example
 * const handler = protectHandler((request) => new Response(request.method), { keys: [privateKey], clients: 'anyone' });
 * const call = sealedFetch({ serviceKey: publicKey, fetch: (url, init) => handler(new Request(url, init)) });
 * console.log(await (await call('https://api.example/', { method: 'PUT' })).text()); // PUT
 */
export function protectHandler<Rest extends unknown[] = []>(
  app: (request: Request, ...rest: Rest) => Response | Promise<Response>,
  options: ProtectOptions,
): (request: Request, ...rest: Rest) => Promise<Response> {
  checkFunction('app', app);
  const service = readService(options);
  return (given, ...rest) => {
    let admission: Admission;
    function admitted(request: Request): Response | Promise<Response> {
      clients.set(request, admission.outcome.client);
      return app(request, ...rest);
    }
    return handle(service, admitted, given, (outer, backend) => {
      const { headers } = given;
      admission = new Admission(service, outer, headers.get(CLIENT_FIELD) ?? undefined);
      const ask: Backend['ask'] = (request, ...others) =>
        backend.ask(
          forApp(request, service.outerFields, (name) => headers.get(name)),
          ...others,
        );
      return admission.serve({ ...NO_TARGETS, ask });
    });
  };
}
