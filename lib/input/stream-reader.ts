import type { Bytes } from './bytes';
import { Collector } from './collector';
import { type Malformed, Reader } from './wire';

const NOTHING = Buffer.alloc(0);

/** A Reader whose bytes arrive in pieces. Each byte is copied a bounded number of times. */
export class StreamReader extends Reader {
  /** Holds the unread bytes once they have outlived the piece that they came in. */
  #own: Collector | undefined;
  /** Whether there will be no more. */
  ended = false;

  constructor(malformed: Malformed) {
    super(NOTHING, malformed);
  }

  /** Call this before asking for the next piece: a source may use its buffer again. */
  keepUnread(): void {
    if (this.#own && this.offset === 0) return;
    const unread = this.data.subarray(this.offset);
    this.#own = unread.length > 0 ? new Collector() : undefined;
    this.#own?.add(unread);
    this.data = this.#own?.view() ?? NOTHING;
    this.offset = 0;
  }

  /** Takes the next piece, or `undefined` at the end. */
  feed(piece: Bytes | undefined): void {
    this.ended = piece === undefined;
    if (!piece) return;
    this.keepUnread();
    this.#own?.add(piece);
    this.data = this.#own?.view() ?? piece;
  }
}
