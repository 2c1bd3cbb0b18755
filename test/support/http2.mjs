// An HTTP/2 client with the shapes of node:http and fetch, so that one test can run over both versions.
import { connect } from 'node:http2';
import { PassThrough, Readable } from 'node:stream';
import { onTestFinished, vi } from 'vitest';
import { tlsOptions } from './data.mjs';

const sessions = new Map();
const { fetch } = globalThis;

/** From now on `post` and the global `fetch` reach this origin over one HTTP/2 connection. */
export function useHttp2(url) {
  const session = connect(url, { ca: tlsOptions().cert }).on('error', () => {});
  sessions.set(url, session);
  vi.stubGlobal('fetch', (resource, init) => {
    const found = sessionFor(new URL(resource).origin);
    return found ? fetchOver(found, init) : fetch(resource, init);
  });
  onTestFinished(() => {
    vi.unstubAllGlobals();
    sessions.delete(url);
    session.destroy();
  });
  return session;
}

export const sessionFor = (url) => sessions.get(url);

/** `answer` is undefined if the stream closes before a response comes. */
export function requestOver(session, method, headers) {
  const request = session.request({ ':method': method, ...headers });
  const answer = new Promise((resolve) => {
    request.on('error', () => resolve()).on('close', () => resolve());
    request.on('response', ({ ':status': statusCode, ...fields }) => {
      // Reading the stream itself to its end would also close the half that sends.
      const body = Object.assign(new PassThrough(), {
        statusCode,
        headers: Object.fromEntries(Object.entries(fields)),
      });
      resolve(request.on('error', (error) => body.destroy(error)).pipe(body.on('error', () => {})));
    });
  });
  return { request, answer };
}

async function fetchOver(session, { method = 'GET', headers = [], body } = {}) {
  const { request, answer } = requestOver(session, method, Object.fromEntries(headers));
  if (body)
    Readable.fromWeb(body)
      .on('error', () => request.destroy())
      .pipe(request);
  const response = await answer;
  return new Response(Readable.toWeb(response), { status: response.statusCode, headers: response.headers });
}
