// One opened request and its sealed response: the refusals and the padding, whoever gives the answer.
import type { Bytes } from '../../input/bytes';
import { encodeMessage } from '../bhttp/encode';
import type { ResponseHead } from '../bhttp/messages';
import { encodeStream, type Streamed } from '../bhttp/streams';
import { emptySource, readWhole, type Source, through } from '../streams';
import { asRefusal, type InnerRequest, Refusal, readChunkedRequest, readWholeRequest } from './inner-request';
import type { Policy } from './options';

export type InnerResponse = Streamed<ResponseHead>;

/** What answers opened requests: an app, or the targets. */
export interface Backend {
  /** Throws a `Refusal` for a fault of the request. When the client leaves, it and its content fail at once. */
  ask(request: InnerRequest, departure: Departure): Promise<InnerResponse>;
  /** The status that stands for any other failure. */
  statusOf(error: unknown): number;
}

/** Tells those who work for a client that it has left. An `AbortSignal` would be a tenth of a request's cost. */
export class Departure {
  #listeners: Array<() => void> | undefined = [];

  get hasHappened(): boolean {
    return !this.#listeners;
  }

  listen(listener: () => void): void {
    if (this.#listeners) this.#listeners.push(listener);
    else listener();
  }

  announce(): void {
    const listeners = this.#listeners ?? [];
    this.#listeners = undefined;
    for (const listener of listeners) listener();
  }
}

/** It takes plaintext and gives plaintext, and never fails: a fault becomes a response with a bare status. */
export class Exchange {
  readonly #policy: Policy;
  readonly #backend: Backend;
  readonly #departure: Departure;
  /** A fault in the request's content, which its reader may then pass on as an error of its own. */
  #broken: Refusal | undefined;

  constructor(policy: Policy, backend: Backend, departure: Departure) {
    this.#policy = policy;
    this.#backend = backend;
    this.#departure = departure;
  }

  /** Reports what is not the client's doing, and gives the status for it. */
  #blame(error: unknown): number {
    if (this.#broken) return this.#broken.status;
    if (error instanceof Refusal) return error.status;
    if (!this.#departure.hasHappened) this.#policy.report(error);
    return this.#backend.statusOf(error);
  }

  #ask(request: InnerRequest): Promise<InnerResponse> {
    if (this.#departure.hasHappened) throw new Refusal(400);
    return this.#backend.ask(request, this.#departure);
  }

  async answerWhole(plaintext: Bytes, maxBytes: number): Promise<Bytes> {
    const options = { padTo: this.#policy.padTo };
    let request: InnerRequest;
    try {
      request = readWholeRequest(plaintext);
    } catch (error) {
      return encodeMessage({ status: asRefusal(error).status }, options);
    }
    try {
      const { head, content: source, trailers } = await this.#ask(request);
      const content = await readWhole(source, 'the response', maxBytes);
      const { informational, status, headers } = head;
      return encodeMessage({ informational, status, headers, content, trailers: trailers?.() }, options);
    } catch (error) {
      return encodeMessage({ status: this.#blame(error) }, options);
    }
  }

  async answerChunked(plaintext: Source): Promise<Source> {
    const { padTo, maxStreamBytes } = this.#policy;
    const refuse = (status: number): Source => {
      plaintext.cancel();
      return encodeStream({ head: { informational: [], status, headers: [] }, content: emptySource() }, padTo);
    };
    let request: InnerRequest;
    try {
      request = await readChunkedRequest(plaintext, maxStreamBytes, (refusal) => {
        this.#broken = refusal;
      });
    } catch (error) {
      return refuse(asRefusal(error).status);
    }
    let response: InnerResponse | undefined;
    try {
      response = await this.#ask(request);
      const encoded = encodeStream(response, padTo);
      let isOver = false;
      const onFailure = (error: unknown): never => {
        if (!isOver) this.#blame(error);
        throw new Error('the response was broken off');
      };
      const onEnd = (): void => {
        isOver = true;
      };
      return through(encoded, () => encoded.next().catch(onFailure), onEnd);
    } catch (error) {
      const status = this.#blame(error);
      response?.content.cancel(error);
      return refuse(status);
    }
  }
}
