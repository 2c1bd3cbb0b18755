import type { Bytes } from './bytes';
import { Collector } from './collector';
import { type Malformed, Reader } from './wire';

const NOTHING = Buffer.alloc(0);

/** A Reader whose bytes arrive in pieces. Each byte is copied a bounded number of times. */
export class StreamReader extends Reader {
  /** This buffer holds the unread bytes that are left over from earlier pieces. */
  #leftover: Collector | undefined;
  /** True once the last piece has been fed. */
  ended = false;

  constructor(malformed: Malformed) {
    super(NOTHING, malformed);
  }

  /** Copies the unread bytes. Call it before asking for the next piece, since a source may reuse its buffer. */
  keepUnread(): void {
    if (this.#leftover && this.offset === 0) return;
    const unread = this.data.subarray(this.offset);
    this.#leftover = unread.length > 0 ? new Collector() : undefined;
    this.#leftover?.add(unread);
    this.data = this.#leftover?.view() ?? NOTHING;
    this.offset = 0;
  }

  /** Takes the next piece, or `undefined` at the end. */
  feed(piece: Bytes | undefined): void {
    this.ended = piece === undefined;
    if (!piece) return;
    this.keepUnread();
    this.#leftover?.add(piece);
    this.data = this.#leftover?.view() ?? piece;
  }
}
