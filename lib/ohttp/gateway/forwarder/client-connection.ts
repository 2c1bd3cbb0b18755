// This file watches a client's connection, where HTTP/1.1 and HTTP/2 report the end of an answer differently.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Socket } from 'node:net';
import type { ByteReader } from '../../streams';
import { discard } from '../serve';
import { type Incoming, isAllRead, isHttp2 } from './node-streams';

export type NodeResponse = ServerResponse | Http2ServerResponse;

/** Called when an answer ends. `isWhole` is false if the connection ended first. Only the first call counts. */
type OnEnd = (isWhole: boolean) => void;

const closeListeners = new WeakMap<Socket, Set<() => void>>();

/**
 * Listens for a socket's close, with one listener however many requests wait. Returns a function that stops listening.
 */
function onSocketClose(socket: Socket, listener: () => void): () => void {
  const known = closeListeners.get(socket);
  const listeners = known ?? new Set();
  if (!known) {
    closeListeners.set(socket, listeners);
    socket.once('close', () => {
      for (const one of listeners) one();
    });
  }
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

function watchHttp1(request: IncomingMessage, response: ServerResponse, body: ByteReader, onEnd: OnEnd): void {
  const { socket } = request;
  // Before Node 24, a pipelined response that still waits for the socket does not close with it.
  const unwatch = response.socket === null && socket ? onSocketClose(socket, () => onEnd(false)) : undefined;
  response.on('finish', () => onEnd(true));
  response.on('close', () => {
    unwatch?.();
    onEnd(response.writableFinished);
    if (!response.writableFinished || isAllRead(request)) return;
    // Once the response is out, Node no longer tells the request when its connection closes, so the socket is watched.
    discard({ next: body.next, cancel: () => void socket.destroy() }).finally(
      onSocketClose(socket, () => body.cancel()),
    );
  });
}

function watchHttp2(request: Http2ServerRequest, response: Http2ServerResponse, body: ByteReader, onEnd: OnEnd): void {
  const { stream } = request;
  const cancel = (): void => void stream.destroy();
  // A stream that is reset with no error code stays open until all its data has been read.
  stream.once('aborted', cancel).once('close', () => {
    onEnd(false);
    body.cancel();
  });
  // A stream also finishes when other code ends it, and the response's `writableEnded` is then false.
  stream.once('finish', () => {
    onEnd(response.writableEnded);
    if (response.writableEnded && !isAllRead(request)) discard({ next: body.next, cancel });
  });
}

export const hasDisconnected = (request: Incoming, response: NodeResponse): boolean =>
  isHttp2(request)
    ? request.stream.closed || request.stream.destroyed
    : response.destroyed || request.socket?.destroyed;

/** Calls `onEnd` when the answer has ended or broken off, and then reads off the rest of the request. */
export function watchAnswer(request: Incoming, response: NodeResponse, body: ByteReader, onEnd: OnEnd): void {
  if (isHttp2(request)) watchHttp2(request, response as Http2ServerResponse, body, onEnd);
  else watchHttp1(request, response as ServerResponse, body, onEnd);
}

/** Ends an answer so that the client sees a failure. Without an error, an HTTP/2 stream would be reset with NO_ERROR. */
export function breakOff(request: Incoming, response: NodeResponse): void {
  response.destroy(isHttp2(request) ? new Error('the response was broken off') : undefined);
}
