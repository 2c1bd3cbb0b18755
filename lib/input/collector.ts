import { allocate, type Bytes, join } from './bytes';

/** Gathers pieces in one buffer that doubles, so that tiny ones cost neither quadratic time nor an object each. */
export class Collector {
  #room: Bytes | undefined;
  length = 0;

  /** Copies `piece`. */
  add(piece: Uint8Array): void {
    const needed = this.length + piece.length;
    if (!this.#room || needed > this.#room.length) {
      const larger = allocate(Math.max(needed, 2 * this.length));
      this.#room?.copy(larger, 0, 0, this.length);
      this.#room = larger;
    }
    this.#room.set(piece, this.length);
    this.length = needed;
  }

  /** What has been gathered so far. */
  view(): Bytes {
    return this.#room?.subarray(0, this.length) ?? allocate(0);
  }

  /** The same, as a Buffer that owns its memory. Nothing more may be added. */
  finish(): Bytes {
    return this.#room?.length === this.length ? this.#room : join([this.view()]);
  }
}
