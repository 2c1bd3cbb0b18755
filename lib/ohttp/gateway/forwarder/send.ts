// This file writes an answer to its client.
import type { ServerResponse } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import type { Bytes } from '../../../input/bytes';
import { startingWith } from '../../../stream/reader';
import type { Token } from '../../../stream/token';
import type { OuterResponse } from '../serve';
import { outgoingOf } from './client-connection';
import { type Incoming, isHttp2, write } from './node-streams';

// Node ends an HTTP/2 session whose streams have more unsent bytes than its `maxSessionMemory`, 10 MB by default. Past
// this budget a stream still writes, so that stalled streams cannot stop the others, but only a small slice at a time.
const SESSION_BUDGET = 4 * 2 ** 20;
const SMALL_SLICE = 2 ** 11;

const unsent = new WeakMap<object, number>();

async function writeInSession(stream: ServerHttp2Stream, piece: Bytes, token: Token): Promise<void> {
  const session = stream.session ?? stream;
  const count = (change: number): void => void unsent.set(session, (unsent.get(session) ?? 0) + change);
  for (let rest = piece; rest.length > 0; ) {
    const slice = (unsent.get(session) ?? 0) < SESSION_BUDGET ? rest : rest.subarray(0, SMALL_SLICE);
    rest = rest.subarray(slice.length);
    count(slice.length);
    await token.race(new Promise((resolve) => stream.write(slice, resolve))).finally(() => count(-slice.length));
  }
}

/** Sends an answer, and finishes `token` once all of it is out. */
export async function send(
  request: Incoming,
  response: ServerResponse,
  outer: OuterResponse,
  token: Token,
): Promise<void> {
  const { status, innerStatus, headers, body } = outer;
  const isStream = body && 'next' in body;
  response.writeHead(status, isStream ? headers : { ...headers, 'content-length': body?.length ?? 0 });
  const isInPieces = isStream || (body && innerStatus && isHttp2(request) && body.length > SMALL_SLICE);
  if (isInPieces) {
    const { next } = isStream ? body : startingWith([body]);
    // A stream that fails has already reported its error.
    const read = () => next().catch(token.fail);
    for (let piece = await read(); piece; piece = await read()) {
      await (isHttp2(request) ? writeInSession(request.stream, piece, token) : write(response, piece, token));
    }
  }
  outgoingOf(request, response).prependListener('finish', () => token.finish());
  response.end(isInPieces ? undefined : body);
}
