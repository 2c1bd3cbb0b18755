// Unchanged apps answer the same with and without protection, and real clients work with `sealedFetch`.
import { EventEmitter, once } from 'node:events';
import { Readable } from 'node:stream';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { getCookie, setCookie } from 'hono/cookie';
import { streamSSE } from 'hono/streaming';
import { clientOf } from 'hpke-native/http';
import Koa from 'koa';
import ky from 'ky';
import multer from 'multer';
import OpenAI from 'openai';
import { describe, expect, test } from 'vitest';
import { listen } from '../support/gateways.mjs';
import { needs, POSIX, program } from '../support/needs.mjs';
import { nginx } from '../support/nginx.mjs';
import { asListener, protecting } from '../support/protected.mjs';
import { whole } from '../support/streams.mjs';

const reads = new EventEmitter();

/** Each event is made only once the client has read the one before. */
async function* events() {
  for (const text of ['one', 'two', 'three']) {
    const read = once(reads, 'read');
    yield `data: ${text}\n\n`;
    await read;
  }
}

const SSE = 'text/event-stream';
const COOKIES = ['a=1; Path=/', 'b=2; Path=/; HttpOnly'];

/** Describes a body as Fetch reads it. */
async function described(message) {
  if (message.headers.get('content-type')?.includes('json')) return message.json();
  const entries = [...(await message.formData())];
  return Promise.all(entries.map(async ([name, value]) => [name, value.name, await new Response(value).text()]));
}
const describedFrom = async (request) =>
  described(new Response(await whole(request), { headers: { 'content-type': request.headers['content-type'] } }));

const APPS = {
  Express: () =>
    express()
      .set('env', 'test')
      .use(express.json(), express.urlencoded(), multer().any())
      .all('/echo', ({ method, body, files, query, ip, protocol }, response) =>
        response.json({
          method,
          body,
          query,
          ip,
          protocol,
          files: files?.map((file) => [file.originalname, `${file.buffer}`]),
        }),
      )
      .get('/cookies', (request, response) => response.cookie('a', 1).cookie('b', 2).send(request.headers.cookie))
      .delete('/nothing', (_request, response) => response.sendStatus(204))
      .post('/moved', (_request, response) => response.redirect(303, '/cookies'))
      .get('/events', (_request, response) => Readable.from(events()).pipe(response.type(SSE)))
      .get('/error', () => Promise.reject(Object.assign(new Error('broken'), { stack: 'the stack' }))),
  async Fastify() {
    const app = Fastify();
    app.addContentTypeParser('*', (_request, raw) => describedFrom(raw));
    app.all('/echo', async ({ method, body, query, ip }) => ({ method, body, query, ip }));
    app.get('/cookies', (request, reply) => reply.header('set-cookie', COOKIES).send(request.headers.cookie));
    app.delete('/nothing', (_request, reply) => reply.code(204).send());
    app.post('/moved', (_request, reply) => reply.redirect('/cookies', 303));
    app.get('/events', (_request, reply) => reply.type(SSE).send(Readable.from(events())));
    app.get('/error', () => Promise.reject(new Error('broken')));
    await app.ready();
    return app.routing;
  },
  Koa: () =>
    Object.assign(new Koa(), { silent: true })
      .use(async (context) => {
        const { path, method, query, ip } = context;
        if (path === '/echo') context.body = { method, query, ip, body: await describedFrom(context.req) };
        if (path === '/cookies') context.cookies.set('a', '1').set('b', '2');
        if (path === '/cookies') context.body = context.cookies.get('session');
        if (path === '/nothing') context.status = 204;
        if (path === '/moved') context.redirect('/cookies');
        if (path === '/events') Object.assign(context, { type: SSE, body: Readable.from(events()) });
        if (path === '/error') throw new Error('broken');
      })
      .callback(),
  'node:http': () => async (request, response) => {
    const { url, method, headers, socket } = request;
    socket.setNoDelay(true).setKeepAlive(true).setTimeout(0);
    if (url.startsWith('/echo'))
      return response.end(JSON.stringify([method, url, socket.remoteAddress, await describedFrom(request)]));
    if (url === '/cookies') return response.setHeader('set-cookie', COOKIES).end(headers.cookie);
    if (url === '/events') return Readable.from(events()).pipe(response.setHeader('content-type', SSE));
    response.writeHead({ '/nothing': 204, '/moved': 302, '/error': 500 }[url] ?? 404, { location: '/cookies' }).end();
  },
  Hono: () =>
    new Hono()
      .all('/echo', async (c) => c.json([c.req.method, c.req.query(), await described(c.req.raw)]))
      .get('/cookies', (c) => {
        for (const name of ['a', 'b']) setCookie(c, name, '1');
        return c.text(getCookie(c, 'session'));
      })
      .delete('/nothing', (c) => c.body(null, 204))
      .post('/moved', (c) => c.redirect('/cookies', 303))
      .get('/events', (c) =>
        streamSSE(c, async (stream) => {
          for await (const event of events()) await stream.write(event);
        }),
      )
      .get('/error', () => Promise.reject(new Error('broken')))
      .onError((error, c) => c.text(error.message, 500)).fetch,
};

function upload() {
  const form = new FormData();
  form.append('note', 'zwei Kisten für dich');
  form.append('file', new Blob(['x'.repeat(300_000)]), 'crates.txt');
  return form;
}

const cookie = { cookie: 'session=17' };
const json = { 'content-type': 'application/json' };
const CALLS = [
  [200, '/echo?a=1&b=%C3%BC', () => ({ method: 'PUT', headers: json, body: '{"crates":2}' })],
  [200, '/echo', () => ({ method: 'POST', body: new URLSearchParams({ a: 'b c', ü: '&' }) })],
  [200, '/echo', () => ({ method: 'POST', body: upload() })],
  [200, '/cookies', () => ({ headers: cookie })],
  [200, '/cookies', () => ({ method: 'HEAD', headers: cookie })],
  [204, '/nothing', () => ({ method: 'DELETE' })],
  [200, '/moved', () => ({ method: 'POST', headers: { ...cookie, ...json }, body: '{}' })],
  [30, '/moved', () => ({ method: 'POST', redirect: 'manual' })],
  [500, '/error', () => ({})],
  [404, '/missing', () => ({})],
  [200, '/events', () => ({})],
];

async function seen(response, base) {
  const pieces = [];
  for await (const piece of response.body ?? []) {
    pieces.push(Buffer.from(piece));
    reads.emit('read');
  }
  // These fields describe one connection or one moment.
  const headers = [...response.headers].filter(
    ([name]) => !/^(connection|keep-alive|transfer-encoding|date)$/.test(name),
  );
  const { status, statusText, redirected, url } = response;
  const body = url.endsWith('/events') ? pieces.map(String) : `${Buffer.concat(pieces)}`;
  return { status, statusText, redirected, url: url.replace(base, ''), headers, body };
}

describe.for(Object.keys(APPS))('%s', (name) => {
  for (const outer of ['http', 'h2c', 'nginx']) {
    test(
      `answers the same behind ${outer}`,
      needs(outer === 'nginx' && POSIX, outer === 'nginx' && program('nginx')),
      async () => {
        const [app, isFetch] = [await APPS[name](), name === 'Hono'];
        const plain = await listen(isFetch ? asListener(app) : app);
        const front = await protecting(app, {
          adapter: isFetch ? 'protectHandler' : 'protect',
          scheme: outer === 'h2c' ? outer : 'http',
        });
        const { url } = outer === 'nginx' ? await nginx(`proxy_pass ${front.url};`) : front;
        for (const [status, path, init] of CALLS) {
          const expected = await seen(await fetch(plain.url + path, init()), plain.url);
          const sealed = await seen(await front.call(url + path, init()), url);
          // It is the server that adds a length to a Fetch handler's response.
          if (isFetch) expected.headers = expected.headers.filter(([field]) => field !== 'content-length');
          expect(`${expected.status}`, path).toContain(`${status}`);
          expect(sealed, `${init().method ?? 'GET'} ${path}`).toEqual(expected);
        }
        expect(front.errors).toEqual([]);
      },
    );
  }
});

test('the openai package streams an answer, and its abort reaches the route', async () => {
  const closed = [];
  const app = express().post('/v1/chat/completions', express.json(), async (request, response) => {
    closed.push(once(response, 'close').then(() => response.writableFinished));
    for (const content of [clientOf(request), request.body.messages[0].content, request.headers.authorization]) {
      const read = once(reads, 'read');
      response.write(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`);
      await read;
    }
    response.end('data: [DONE]\n\n');
  });
  const { url, call } = await protecting(app);
  const openai = new OpenAI({ baseURL: `${url}/v1`, apiKey: 'key', fetch: call, maxRetries: 0 });
  const ask = () =>
    openai.chat.completions.create({ model: 'm', messages: [{ role: 'user', content: 'hi' }], stream: true });
  const tokens = [];
  for await (const { choices } of await ask()) {
    tokens.push(choices[0].delta.content);
    reads.emit('read');
  }
  expect(tokens).toEqual(['alice', 'hi', 'Bearer key']);
  for await (const _ of await ask()) break;
  expect(await Promise.all(closed)).toEqual([true, false]);
  reads.removeAllListeners();
});

test('ky sends JSON, retries, follows a redirect with its body and reports an error', async () => {
  let tries = 0;
  const app = express()
    .put('/old', (_request, response) => response.redirect(307, '/new'))
    .put('/new', express.json(), (request, response) =>
      tries++ ? response.json(request.body) : response.sendStatus(503),
    );
  const { url, call } = await protecting(app);
  const api = ky.create({ fetch: call, retry: { delay: () => 0 } });
  expect([await api.put(`${url}/old`, { json: { crates: 2 } }).json(), tries]).toEqual([{ crates: 2 }, 2]);
  await expect(api.get(`${url}/missing`)).rejects.toMatchObject({ name: 'HTTPError', response: { status: 404 } });
});
