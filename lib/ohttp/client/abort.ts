// Ends all parts of a client's call at once. `fetch` cannot be left to do it: a Request follows its
// signal only until the Request is collected.
import { type ByteReader, through } from '../streams';

export class Abort {
  readonly #controller = new AbortController();
  /** Held for the sake of its signal. Each guarded source holds this object in turn. */
  readonly #request: Request;
  readonly #given: AbortSignal | undefined;
  readonly #sources: ByteReader[] = [];
  readonly #onAbort = ({ target }: Event): void => void this.stop((target as AbortSignal).reason);

  /** Throws if either signal has already aborted. */
  constructor(request: Request, given: AbortSignal | undefined) {
    this.#request = request;
    this.#given = given;
    for (const signal of this.#signals) signal?.throwIfAborted();
    for (const signal of this.#signals) signal?.addEventListener('abort', this.#onAbort);
  }

  get #signals(): Array<AbortSignal | undefined> {
    return [this.#request.signal, this.#given];
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** `source`, made to fail with the reason of the stop, even in the middle of a read. */
  guard(source: ByteReader): ByteReader {
    const guarded = through(source, () => source.next().finally(() => this.signal.throwIfAborted()));
    this.#sources.push(guarded);
    if (this.signal.aborted) guarded.cancel(this.signal.reason);
    return guarded;
  }

  race<T>(promise: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.signal.addEventListener('abort', () => reject(this.signal.reason));
      promise.then(resolve, reject);
    });
  }

  /** For a call that has nothing more under way. */
  release(): void {
    for (const signal of this.#signals) signal?.removeEventListener('abort', this.#onAbort);
  }

  /** Gives the reason of the first stop. */
  stop(reason?: unknown): unknown {
    this.release();
    this.#controller.abort(reason);
    for (const source of this.#sources.splice(0)) source.cancel(this.signal.reason);
    return this.signal.reason;
  }
}
