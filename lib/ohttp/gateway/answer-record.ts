// An AnswerRecord collects what `onAnswer` is told, from a request's arrival to the end of its answer.
import { Reservation } from './held-bytes';
import type { Policy } from './options';

export class AnswerRecord {
  /** The share of `maxHeldBytes` that a whole response holds until its answer ends. */
  readonly responseMemory: Reservation;
  keyId: number | undefined;
  origin: string | undefined;
  readonly #onAnswer: Policy['onAnswer'];
  readonly #start: number;
  #status: number | undefined;
  #sealed = false;
  #isEnded = false;

  constructor(policy: Policy, method: string | undefined) {
    this.responseMemory = new Reservation(policy.held);
    this.#onAnswer = method === 'POST' ? policy.onAnswer : undefined;
    this.#start = this.#onAnswer ? performance.now() : 0;
  }

  /** Notes the answer that is about to be sent. Only a sealed one has an inner status. */
  begin({ status, innerStatus }: { status: number; innerStatus?: number }): void {
    this.#status = innerStatus ?? status;
    this.#sealed = innerStatus !== undefined;
  }

  /** Releases the response's memory at every call, and calls `onAnswer` at the first. */
  end(): void {
    this.responseMemory.set(0);
    if (this.#isEnded) return;
    this.#isEnded = true;
    this.#onAnswer?.({
      status: this.#status,
      sealed: this.#sealed,
      keyId: this.keyId,
      origin: this.origin,
      duration: performance.now() - this.#start,
    });
  }
}
