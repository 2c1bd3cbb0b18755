// This class ends all parts of a client's call at once. `fetch` cannot be left to do it, since a Request follows its
// signal only until the Request is collected.
import { type ByteReader, through } from '../streams';

export class Abort {
  readonly #controller = new AbortController();
  /** The Request is held so that its signal keeps working. Each guarded reader in turn holds this object. */
  readonly #request: Request;
  readonly #given: AbortSignal | undefined;
  readonly #sources: ByteReader[] = [];
  readonly #onAbort = ({ target }: Event): void => void this.stop((target as AbortSignal).reason);

  /** Watches the request's signal and the caller's, and throws if either has already aborted. */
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

  /** Wraps `source` so that it fails with the abort's reason, even in the middle of a read. */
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

  /** Stops watching the signals, once the call has nothing more under way. */
  release(): void {
    for (const signal of this.#signals) signal?.removeEventListener('abort', this.#onAbort);
  }

  /** Aborts the call, and returns the reason that was given first. */
  stop(reason?: unknown): unknown {
    this.release();
    this.#controller.abort(reason);
    for (const source of this.#sources.splice(0)) source.cancel(this.signal.reason);
    return this.signal.reason;
  }
}
