// One opened request and its sealed response: the refusals and the padding, whoever gives the answer.
import type { Bytes } from '../../input/bytes';
import { encodeMessage } from '../bhttp/encode';
import type { ResponseHead } from '../bhttp/messages';
import { encodeStream, type Streamed } from '../bhttp/streams';
import { type ByteReader, emptyReader, readWhole, through } from '../streams';
import type { ClientDisconnect } from './disconnect';
import { asRefusal, type InnerRequest, Refusal, readChunkedRequest, readWholeRequest } from './inner-request';
import type { Policy } from './options';

export type InnerResponse = Streamed<ResponseHead>;

/** What answers opened requests: an app, or the targets. */
export interface Backend {
  /** Throws a `Refusal` for a fault of the request. When the client leaves, it and its content fail at once. */
  ask(request: InnerRequest, disconnect: ClientDisconnect): Promise<InnerResponse>;
  /** The status that stands for any other failure. */
  statusOf(error: unknown): number;
}

/** It takes plaintext and gives plaintext, and never fails: a fault becomes a response with a bare status. */
export class Exchange {
  readonly #policy: Policy;
  readonly #backend: Backend;
  readonly #disconnect: ClientDisconnect;
  /** A fault in the request's content, which its reader may then pass on as an error of its own. */
  #broken: Refusal | undefined;

  constructor(policy: Policy, backend: Backend, disconnect: ClientDisconnect) {
    this.#policy = policy;
    this.#backend = backend;
    this.#disconnect = disconnect;
  }

  /** Reports what is not the client's doing, and gives the status for it. */
  #statusFor(error: unknown): number {
    if (this.#broken) return this.#broken.status;
    if (error instanceof Refusal) return error.status;
    if (!this.#disconnect.disconnected) this.#policy.report(error);
    return this.#backend.statusOf(error);
  }

  #ask(request: InnerRequest): Promise<InnerResponse> {
    if (this.#disconnect.disconnected) throw new Refusal(400);
    return this.#backend.ask(request, this.#disconnect);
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
      return encodeMessage({ status: this.#statusFor(error) }, options);
    }
  }

  async answerChunked(plaintext: ByteReader): Promise<ByteReader> {
    const { padTo, maxStreamBytes } = this.#policy;
    const refuse = (status: number): ByteReader => {
      plaintext.cancel();
      return encodeStream({ head: { informational: [], status, headers: [] }, content: emptyReader() }, padTo);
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
        if (!isOver) this.#statusFor(error);
        throw new Error('the response was broken off');
      };
      const onEnd = (): void => {
        isOver = true;
      };
      return through(encoded, () => encoded.next().catch(onFailure), onEnd);
    } catch (error) {
      const status = this.#statusFor(error);
      response?.content.cancel(error);
      return refuse(status);
    }
  }
}
