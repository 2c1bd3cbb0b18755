// The handler is the gateway's adapter for Fetch. It gives each request to an app.

import { bodyReader, checkRequest, fromResponse } from '../http/fetch-api';
import { endToEnd } from '../http/fields';
import { type ByteReader, ignore, through, toStream } from '../streams';
import { AnswerRecord } from './answer-record';
import { ClientDisconnect } from './disconnect';
import type { Backend, InnerResponse } from './exchange';
import { type InnerRequest, Refusal } from './inner-request';
import { discard, type Resource, serve } from './serve';

/** An app answers an opened request, as any Fetch handler does. */
export type App = (request: Request) => Response | Promise<Response>;

const IDLE_MS = 1000;

// A Request follows its signal only while something holds the Request. So a call holds its outer and inner Requests,
// and this set holds the call until it has an answer. After that, the answer's body holds it.
const unanswered = new Set<Call>();

// A server may drop a Response without reading or cancelling it, and its memory must then stop being counted.
const droppedAnswers = new FinalizationRegistry<AnswerRecord>((record) => record.end());

/** A Call holds the state of one outer request, and asks the app for its response. */
class Call implements Backend {
  readonly disconnect = new ClientDisconnect();
  readonly record: AnswerRecord;
  readonly #app: App;
  readonly #outer: Request;
  readonly #onAbort = (): void => {
    this.stopListening();
    this.disconnect.signal();
    this.record.end();
  };
  #outerBody: ByteReader | undefined;
  #inner: Request | undefined;
  /** A chunked request's content, while the app may still read it. */
  #upload: { source: ByteReader; stream: ReadableStream; isInUse: boolean; isWaiting: boolean } | undefined;

  constructor(app: App, outer: Request, record: AnswerRecord) {
    this.record = record;
    this.#app = app;
    this.#outer = outer;
    outer.signal?.addEventListener('abort', this.#onAbort);
    if (outer.signal?.aborted) this.#onAbort();
  }

  stopListening(): void {
    this.#outer.signal?.removeEventListener('abort', this.#onAbort);
  }

  readonly body = (): ByteReader => {
    const source = bodyReader(this.#outer);
    const body = through(source, source.next, () => {
      this.#outerBody = undefined;
    });
    this.#outerBody = body;
    this.disconnect.listen(body.cancel);
    return body;
  };

  get hasUnreadBody(): boolean {
    return this.#outerBody !== undefined;
  }

  #uploadStream(source: ByteReader): ReadableStream {
    const next = (): ReturnType<ByteReader['next']> => {
      Object.assign(upload, { isInUse: true, isWaiting: true });
      return source.next().finally(() => Object.assign(upload, { isWaiting: false }));
    };
    const onEnd = (): void => {
      this.#upload = undefined;
    };
    const watched = through(source, next, onEnd);
    const upload = { source: watched, stream: toStream(watched), isInUse: true, isWaiting: false };
    this.#upload = upload;
    return upload.stream;
  }

  /**
   * Builds the app's Request, which follows no redirect if it is given to `fetch`. What Fetch cannot hold gets a 400.
   */
  #toRequest({ head, content }: InnerRequest, signal: AbortSignal): Request {
    const { method, origin, path, headers } = head;
    const body = 'next' in content ? this.#uploadStream(content) : content.length > 0 ? content : null;
    try {
      if (!path.startsWith('/')) throw new Refusal(400);
      const init = { method, headers: endToEnd(headers), body, duplex: 'half', redirect: 'manual', signal } as const;
      return new Request(origin + path, init);
    } catch {
      throw new Refusal(400);
    }
  }

  ask(request: InnerRequest): Promise<InnerResponse> {
    const controller = new AbortController();
    this.#inner = this.#toRequest(request, controller.signal);
    const answer = async (inner: Request): Promise<InnerResponse> =>
      fromResponse(await this.#app(inner), request.head.method, (body) => this.disconnect.listen(body.cancel));
    return new Promise((resolve, reject) => {
      this.disconnect.listen(() => {
        controller.abort(this.#outer.signal?.reason);
        reject(new Refusal(400));
      });
      answer(this.#inner as Request).then(resolve, reject);
    });
  }

  statusOf(): number {
    return 500;
  }

  isTarget(): boolean {
    return false;
  }

  /**
   * Cleans up after the answer. An app that is still reading its request may go on until it has been idle for a while.
   */
  finish(): void {
    const upload = this.#upload;
    if (upload?.stream.locked && (upload.isInUse || upload.isWaiting)) {
      upload.isInUse = false;
      setTimeout(() => this.finish(), IDLE_MS).unref?.();
      return;
    }
    this.stopListening();
    upload?.source.cancel(new Error('the request has been answered, and the rest of its body is gone'));
    if (this.#outerBody) discard(this.#outerBody).catch(ignore);
  }

  /** Lets go of the inner request once its whole answer is sealed, since its content is no longer counted. */
  dropInner(): void {
    this.#inner = undefined;
  }
}

function streamedResponse(call: Call, request: Request, body: ByteReader, init: ResponseInit): Response {
  // A client's disconnect ends the stream quietly, since servers would log a failed stream as an error.
  const next = () => body.next().catch((error) => (request.signal?.aborted ? undefined : Promise.reject(error)));
  const sent = through(body, next, (isComplete) => {
    if (isComplete) call.finish();
    else call.stopListening();
    call.record.end();
  });
  const stream = toStream(sent);
  droppedAnswers.register(stream, call.record);
  return new Response(stream, init);
}

/** @internal */
export function createHandler(resource: Resource, app: App): (request: Request) => Promise<Response> {
  return async (request) => {
    checkRequest(request);
    const { method } = request;
    const record = new AnswerRecord(resource, method);
    const call = new Call(app, request, record);
    unanswered.add(call);
    const outer = await serve(resource, call, {
      method,
      contentType: request.headers.get('content-type'),
      contentLength: request.headers.get('content-length'),
      body: call.body,
      disconnect: call.disconnect,
      record,
    });
    unanswered.delete(call);
    record.begin(outer);

    const { status, headers, body } = outer;
    if (body && 'next' in body) {
      if (headers?.['content-length']) call.dropInner();
      if (call.disconnect.disconnected) record.end();
      return streamedResponse(call, request, body, { status, headers });
    }
    record.end();
    // The connection is closed, since reading the rest of a body that is too large would ignore the limit.
    if (status === 413 && call.hasUnreadBody) {
      call.stopListening();
      return new Response(null, { status, headers: { connection: 'close' } });
    }
    call.finish();
    return new Response(method === 'HEAD' ? null : body, { status, headers });
  };
}
