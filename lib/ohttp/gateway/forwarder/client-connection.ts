// This file ties an answer's token to the client's connection, where HTTP/1.1 and HTTP/2 behave differently.
import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { Token } from '../../../stream/token';
import { discard } from '../serve';
import { type Incoming, IncomingReader, isAllRead, isHttp2 } from './node-streams';

/** The most requests of one HTTP/1.1 connection that are worked on at once. */
const MAX_PIPELINED = 64;

/** Past this many waiting requests, a connection is not read. Until then, reading shows when its client has left. */
const MAX_WAITING = 512;

interface Connection {
  /** This token ends when the connection closes. */
  readonly open: Token;
  /** The tokens of the latest pipelined requests. */
  readonly pipelined: Token[];
  countWaiting(change: 1 | -1): void;
}

const connections = new WeakMap<Socket, Connection>();

function connectionOf(socket: Socket): Connection {
  const known = connections.get(socket);
  if (known) return known;
  let waiting = 0;
  // Node resumes a socket after each request, so a pause must be repeated.
  const pause = (): void => void socket.pause();
  function countWaiting(change: number): void {
    waiting += change;
    if (change > 0 && waiting === MAX_WAITING) socket.on('resume', pause).pause();
    if (change < 0 && waiting === MAX_WAITING - 1) socket.off('resume', pause).resume();
  }
  const connection: Connection = { open: new Token(), pipelined: [], countWaiting };
  connections.set(
    socket.once('close', () => connection.open.cancel()),
    connection,
  );
  return connection;
}

/** Returns the stream that shows how an answer ends. On HTTP/2, other code may end it without the response knowing. */
export const outgoingOf = (request: Incoming, response: ServerResponse): Writable =>
  isHttp2(request) ? request.stream : response;

function linger(request: Incoming): void {
  const peer = isHttp2(request) ? request.stream : request.socket;
  // Once the response is out, Node no longer tells the request when its connection closes.
  const token = isHttp2(request) ? new Token() : connectionOf(request.socket).open.child();
  token.onEnd(() => token.isCancelled && peer.destroy());
  if (isHttp2(request)) peer.once('close', () => token.cancel());
  else {
    // Node closes a connection that is not kept alive as soon as its answer is out. Unread bytes would turn that into a
    // reset, which can overtake the answer, so only our half is closed until they are read (RFC 9112, section 9.6).
    const { socket } = request;
    socket.destroySoon = () => {
      socket.end();
      token.onEnd(() => Object.getPrototypeOf(socket).destroySoon.call(socket));
    };
  }
  discard(new IncomingReader(request, token), token);
}

/**
 * Cancels `token` if the client leaves or other code answers it, and breaks the answer off if the token is cancelled.
 * After an answer it reads off the rest of the request.
 */
export function watchAnswer(request: Incoming, response: ServerResponse, token: Token): void {
  const outgoing = outgoingOf(request, response);
  const hasLeft = (): boolean =>
    outgoing.destroyed || (isHttp2(request) ? request.stream.closed : request.socket?.destroyed);
  if (hasLeft()) token.cancel();
  let isAnswered = false;
  // This listener goes before Node's own, which would close the connection, or read the rest with no limit.
  outgoing.prependListener('finish', () => {
    isAnswered = true;
    token.cancel();
    if (!isAllRead(request) && !hasLeft()) linger(request);
  });
  outgoing.on('close', () => token.cancel());
  // A stream that is reset with no error code stays open until all its data has been read.
  if (isHttp2(request)) outgoing.on('aborted', () => outgoing.destroy());
  token.onEnd(() => {
    // Without an error, an HTTP/2 stream would be reset with NO_ERROR.
    if (token.isCancelled && !isAnswered && !hasLeft())
      response.destroy(isHttp2(request) ? new Error('the response was broken off') : undefined);
  });
}

/** Resolves when a pipelined request may be worked on, which is at the latest when its answer is next on the wire. */
export function waitForTurn(request: Incoming, response: ServerResponse, token: Token): Promise<void> | undefined {
  if (isHttp2(request) || response.socket !== null || !request.socket) return undefined;
  const { open, pipelined, countWaiting } = connectionOf(request.socket);
  // Before Node 24, a response that still waits for the socket does not close with it.
  token.onEnd(open.onEnd(() => token.cancel()));
  const ahead = pipelined.push(token) >= MAX_PIPELINED ? pipelined.shift() : undefined;
  if (!ahead) return undefined;
  countWaiting(1);
  return new Promise<void>((resolve) => {
    ahead.onEnd(resolve);
    response.once('socket', () => resolve());
  }).then(() => countWaiting(-1));
}
