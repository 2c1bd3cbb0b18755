// This file puts an app behind an Admission, on the gateway's two adapters.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import { typeError } from '../errors';
import { checkFunction } from '../input/arguments';
import { builtin } from '../input/builtins';
import { type Field, MAX_FIELD_BYTES } from '../ohttp/bhttp/messages';
import type { Backend, InnerResponse } from '../ohttp/gateway/exchange';
import { createListener, type Forwarder } from '../ohttp/gateway/forwarder/listener';
import { handle } from '../ohttp/gateway/handler';
import type { InnerRequest } from '../ohttp/gateway/inner-request';
import { endToEnd } from '../ohttp/http/fields';
import type { Token } from '../stream/token';
import { Admission } from './admission';
import { AppCall, DroppedError } from './app-call';
import type { AppSocket } from './app-socket';
import { CLIENT_FIELD, TIME_FIELD } from './format';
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

/**
 * Returns a listener for HTTP/1.1 or HTTP/2 that opens each sealed request, gives it to `app`, and seals the response.
 * No other request reaches `app`.
 * @throws `ERR_HPKE_INVALID_ARGUMENT` or `ERR_HPKE_INVALID_KEY` for a wrong option or key, and `ERR_HPKE_OHTTP_KEY` if
 * two keys have one ID.
 */
export function protect(app: Listener, options: ProtectOptions): Forwarder {
  checkFunction('app', app);
  const service = readService(options);
  // The outer server has the time limits, and Binary HTTP has limited the head.
  const settings = { keepAliveTimeout: 0, maxHeaderSize: 4 * MAX_FIELD_BYTES };
  const server = builtin('http').createServer(settings, (request, response) => {
    const call = (request.socket as unknown as AppSocket<AppCall>).peer;
    if (!call) return;
    const fail = (error: unknown): void => (call.token.isOver ? service.report(error) : call.token.cancel(error));
    call.incoming = request;
    clients.set(request, call.client);
    try {
      (app(request, response) as Partial<Promise<unknown>> | undefined)?.catch?.(fail);
    } catch (error) {
      fail(error);
    }
  });

  return createListener(service, 'protect', (outer, { headers, socket }) => {
    const admission = new Admission(service, outer, headers[CLIENT_FIELD] as string | undefined);
    function ask(request: InnerRequest, token: Token): Promise<InnerResponse> {
      const inner = forApp(request, service.outerFields, (name) => headers[name]);
      return new AppCall(inner, admission.outcome.client, socket, token).ask(server).catch((error) => {
        // An app that drops its connection without an answer drops the client's.
        if (error instanceof DroppedError) outer.record.token.cancel(error);
        throw error;
      });
    }
    return admission.serve(ask);
  });
}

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
      return admission.serve(ask);
    });
  };
}
