// This file sends one request to a target over node:http.
import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { type Field, FieldLimits, type Informational } from '../../bhttp/messages';
import { endToEnd, tokensOf } from '../../http/fields';
import { type ByteReader, ignore, inSlices } from '../../streams';
import type { ClientDisconnect } from '../disconnect';
import type { InnerResponse } from '../exchange';
import { type InnerRequest, mayHaveContent, Refusal } from '../inner-request';
import type { Target } from '../options';
import { checkSendable, createRequest, type FramedHead } from './client-request';
import { frame, sendableTrailers } from './framing';
import { IncomingReader, write } from './node-streams';

// Content goes out in slices of this size, so that a target which takes it slowly is not thought silent.
const SLICE = 2 ** 16;

export const isTimeout = (error: unknown): boolean => Object(error).code === 'ETIMEDOUT';

function toFields(raw: readonly string[]): Field[] {
  const fields: Field[] = [];
  for (let at = 0; at < raw.length; at += 2) fields.push([raw[at] as string, raw[at + 1] as string]);
  return fields;
}

/**
 * This set holds the sockets that we have used. An agent leaves `reusedSocket` unset when it hands a socket straight to
 * a waiting request.
 */
const usedSockets = new WeakSet<Socket>();

const isConnectionLoss = (error: NodeJS.ErrnoException | undefined): boolean =>
  !error || /^(ECONNRESET|ECONNABORTED|EPIPE)$/.test(error.code ?? '');

class TargetRequest {
  readonly #target: Target;
  readonly #inner: InnerRequest;
  readonly #head: FramedHead;
  readonly #isChunked: boolean;
  readonly #timer: NodeJS.Timeout;
  readonly #resolve: (response: InnerResponse) => void;
  readonly #reject: (error: unknown) => void;
  readonly #informational: Informational[] = [];
  #request: ClientRequest;
  #limits: FieldLimits | undefined;
  #body: ByteReader | undefined;
  /** The reused socket and its earlier count of read bytes. They are set only while the request may be sent again. */
  #retry: { socket: Socket; bytesRead: number } | undefined;
  #isRetried = false;
  #isOver = false;
  // A target counts as silent only while we wait for it, and not while we wait for the client.
  #waitsForUpload = false;
  #waitsForResponse = true;

  constructor(
    target: Target,
    inner: InnerRequest,
    resolve: (response: InnerResponse) => void,
    reject: (error: unknown) => void,
  ) {
    const { lines, isChunked } = frame(inner, target.host);
    this.#target = target;
    this.#inner = inner;
    this.#head = { method: inner.head.method, path: inner.head.path, lines };
    this.#isChunked = isChunked;
    this.#resolve = resolve;
    this.#reject = reject;
    this.#request = this.#listenTo(createRequest(target, this.#head));
    this.#timer = setTimeout(() => {
      if (this.#waitsForUpload || !this.#waitsForResponse) return;
      const message = `${target.server.origin} was silent for ${target.timeout} ms`;
      this.fail(Object.assign(new Error(message), { code: 'ETIMEDOUT' }));
    }, target.timeout);
  }

  #listenTo(request: ClientRequest): ClientRequest {
    const onFailure = (error?: Error): void => {
      // Once the response has begun, its reader reports a failure, and only if the response is not whole.
      if (request === this.#request && !this.#body && !this.#isOver) this.#onFailure(error);
    };
    return request
      .on('error', onFailure)
      .on('close', onFailure)
      .on('socket', (socket) => this.#send(socket))
      .on('information', ({ statusCode, rawHeaders }) => this.#onInformation(statusCode, rawHeaders))
      .on('response', (response) => this.#onResponse(response));
  }

  /** Nothing is written until the agent has given a socket, since it may change the head up to then. */
  #send(socket: Socket): void {
    const request = this.#request;
    try {
      checkSendable(this.#target, request, this.#head);
    } catch (error) {
      this.fail(error);
      return;
    }
    const isReused = request.reusedSocket || usedSockets.has(socket);
    if (isReused && !this.#isRetried && !mayHaveContent(request.method))
      this.#retry = { socket, bytesRead: socket.bytesRead };
    if (!isReused) usedSockets.add(socket);

    const { content } = this.#inner;
    if ('next' in content || content.length > SLICE || this.#isChunked) {
      this.#upload('next' in content ? content : inSlices(content, SLICE)).catch((error) => this.fail(error));
    } else request.end(content.length > 0 ? content : undefined);
  }

  /** A GET or HEAD is sent once more if a reused connection closed before any byte of the response (RFC 9110, section 9.2.2). */
  #onFailure(error: Error | undefined): void {
    const retry = this.#retry;
    this.#retry = undefined;
    if (!retry || retry.socket.bytesRead !== retry.bytesRead || !isConnectionLoss(error)) {
      this.fail(error ?? new Error(`${this.#target.server.origin} closed the connection with no response`));
      return;
    }
    this.#isRetried = true;
    this.#timer.refresh();
    try {
      this.#request = this.#listenTo(this.#onNewConnection());
    } catch (failure) {
      this.fail(failure);
    }
  }

  /**
   * Creates the request on a new connection. The agent's idle connections are dropped, since they are probably closed
   * too.
   */
  #onNewConnection(): ClientRequest {
    for (;;) {
      const request = createRequest(this.#target, this.#head);
      if (!request.reusedSocket) return request;
      request.on('error', ignore).on('socket', () => request.destroy());
    }
  }

  #onInformation(status: number, rawHeaders: string[]): void {
    try {
      const headers = endToEnd(toFields(rawHeaders));
      this.#limits ??= new FieldLimits();
      this.#limits.countField();
      this.#limits.countBytes(headers.join().length);
      this.#informational.push({ status, headers });
      this.#timer.refresh();
    } catch (error) {
      this.fail(error);
    }
  }

  async #upload(content: ByteReader): Promise<void> {
    const request = this.#request;
    // An empty write sends the head. `flushHeaders` would too, but it would encode the head's bytes as UTF-8.
    request.write(Buffer.alloc(0));
    while (!this.#isOver) {
      this.#waitsForUpload = true;
      const piece = await content.next();
      this.#waitsForUpload = false;
      if (this.#isOver) return;
      this.#timer.refresh();
      if (!piece) {
        if (this.#isChunked) request.addTrailers(sendableTrailers(this.#inner));
        request.end();
        return;
      }
      await write(request, piece);
      // The upload stops if the target no longer reads. The target's response may still be whole.
      if (request.destroyed) return;
    }
  }

  #onResponse(response: IncomingMessage): void {
    const fields = toFields(response.rawHeaders);
    const body = new IncomingReader(response, (isWaiting) => {
      this.#waitsForResponse = isWaiting;
      if (isWaiting) this.#timer.refresh();
    });
    this.#body = body;
    if (tokensOf(fields, 'transfer-encoding').some((coding) => coding !== 'chunked')) {
      this.fail(new Error('the response has a transfer coding other than chunked'));
      return;
    }
    this.#waitsForResponse = false;
    const ended = <T>(result: T): T => {
      this.#end(true);
      return result;
    };
    const content: ByteReader = {
      next: () => body.next().then((piece) => piece ?? ended(piece)),
      forEach: (take) => body.forEach(take).then(ended, (error) => Promise.reject(this.fail(error))),
      cancel: (reason) => void this.fail(reason),
    };
    this.#resolve({
      head: { informational: this.#informational, status: response.statusCode ?? 0, headers: endToEnd(fields) },
      content,
      trailers: () => (response.rawTrailers.length > 0 ? endToEnd(toFields(response.rawTrailers)) : []),
    });
  }

  #end(isAnswered: boolean): void {
    this.#isOver = true;
    clearTimeout(this.#timer);
    // A connection can be reused only after a whole request and a whole response.
    if (!isAnswered || !this.#request.writableFinished) this.#request.destroy();
    const { content } = this.#inner;
    if ('next' in content) content.cancel();
  }

  /** Ends the request with `error`, and returns that error. */
  fail(error: unknown): unknown {
    if (this.#isOver) return error;
    this.#reject(error);
    this.#body?.cancel(error);
    this.#end(false);
    return error;
  }
}

export function askTarget(target: Target, request: InnerRequest, disconnect: ClientDisconnect): Promise<InnerResponse> {
  return new Promise((resolve, reject) => {
    const targetRequest = new TargetRequest(target, request, resolve, reject);
    disconnect.listen(() => targetRequest.fail(new Refusal(400)));
  });
}
