// An AnswerRecord follows one request from its arrival to the end of its answer, and then tells `onAnswer`.
import type { Token } from '../../stream/token';
import type { Policy } from './options';

export class AnswerRecord {
  /** This token finishes when the whole answer is out. Cancelling it makes the adapter break the answer off. */
  readonly token: Token;
  keyId: number | undefined;
  origin: string | undefined;
  /** Members that a protocol on top of the gateway adds to the record. */
  more: object | undefined;
  #status: number | undefined;
  #sealed = false;

  constructor({ onAnswer }: Policy, method: string | undefined, token: Token) {
    this.token = token;
    if (!onAnswer || method !== 'POST') return;
    const start = performance.now();
    token.onEnd(() => {
      const { keyId, origin } = this;
      const [complete, duration] = [!token.isCancelled, performance.now() - start];
      onAnswer({ status: this.#status, sealed: this.#sealed, complete, keyId, origin, duration, ...this.more });
    });
  }

  /** Notes the answer that is about to be sent. Only a sealed one has an inner status. */
  begin({ status, innerStatus }: { status: number; innerStatus?: number }): void {
    this.#status = innerStatus ?? status;
    this.#sealed = innerStatus !== undefined;
  }
}
