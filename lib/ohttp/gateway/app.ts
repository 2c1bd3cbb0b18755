// An AppBackend gives one opened request to a Fetch app.
import { join } from '../../input/bytes';
import { type ByteReader, owned } from '../../stream/reader';
import { toStream } from '../../stream/source';
import { ignore, type Token } from '../../stream/token';
import { fromResponse } from '../http/fetch-api';
import { endToEnd } from '../http/fields';
import type { Backend, InnerResponse } from './exchange';
import { type InnerRequest, Refusal } from './inner-request';

/** An app answers an opened request, as any Fetch handler does. */
export type App = (request: Request) => Response | Promise<Response>;

const IDLE_MS = 1000;

/** @internal */
export class AppBackend implements Backend {
  readonly #app: App;
  readonly #answer: Token;
  readonly #lifetime: Token;
  /** A chunked request's content, which the app may go on reading after its answer. */
  #upload: { token: Token; stream: ReadableStream } | undefined;
  #isReading = false;
  #hasRead = true;

  constructor(app: App, answer: Token, lifetime: Token) {
    this.#app = app;
    this.#answer = answer;
    this.#lifetime = lifetime;
  }

  #uploadStream({ next }: ByteReader): ReadableStream {
    const reader = owned(this.#lifetime.child(), () => {
      this.#isReading = this.#hasRead = true;
      return next().finally(() => {
        this.#isReading = false;
      });
    });
    this.#upload = { token: reader.token, stream: toStream(reader) };
    return this.#upload.stream;
  }

  /**
   * Builds the app's Request, which follows no redirect if it is given to `fetch`. What Fetch cannot hold gets a 400.
   */
  #toRequest({ head, content }: InnerRequest, signal: AbortSignal): Request {
    const { method, origin, path, headers } = head;
    const body = 'next' in content ? this.#uploadStream(content) : content.length > 0 ? join([content]) : null;
    try {
      if (!path.startsWith('/')) throw new Refusal(400);
      const init = { method, headers: endToEnd(headers), body, duplex: 'half', redirect: 'manual', signal } as const;
      return new Request(origin + path, init);
    } catch {
      throw new Refusal(400);
    }
  }

  ask(request: InnerRequest, token: Token): Promise<InnerResponse> {
    const controller = new AbortController();
    const inner = this.#toRequest(request, controller.signal);
    // A Request follows its signal only until it is collected, so the token holds it.
    token.onEnd(() => inner && this.#answer.isCancelled && controller.abort(this.#answer.reason));
    const answering = async (): Promise<InnerResponse> => {
      const { head, content } = await fromResponse(await this.#app(inner), request.head.method, token.child());
      // The pieces are copied, since the app may reuse its buffer while we read ahead.
      return { head, content: { next: () => content.next().then((piece) => piece && join([piece])) } };
    };
    return token.race(answering());
  }

  /** Takes the request's content from the app, once the app has been idle for a while. */
  async endUpload(): Promise<void> {
    const upload = this.#upload;
    while (upload?.stream.locked && !upload.token.isOver && (this.#hasRead || this.#isReading)) {
      this.#hasRead = false;
      await upload.token.race(new Promise((resolve) => setTimeout(resolve, IDLE_MS).unref?.())).catch(ignore);
    }
    upload?.token.cancel(new Error('the request has been answered, and the rest of its body is gone'));
  }
}
