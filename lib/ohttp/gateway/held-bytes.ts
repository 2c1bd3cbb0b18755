// This file counts the memory that whole messages take, over all requests of one forwarder or handler.
import { HpkeError } from '../../errors';
import { builtin } from '../../input/builtins';
import type { Bytes } from '../../input/bytes';
import { Collector } from '../../input/collector';

/** A message of up to this size is never refused, so that large ones cannot shut out ordinary traffic. */
export const SMALL_MESSAGE = 2 ** 16;

/**
 * Returns a third of the memory that this process may use, or enough for one request and its response if that is more.
 */
export function defaultMaxHeldBytes(maxBytes: number): number {
  // Without a container's limit, `constrainedMemory` gives 0, undefined or a huge number, depending on the release.
  const memory = Math.min(process.constrainedMemory?.() || Number.POSITIVE_INFINITY, builtin('os').totalmem());
  return Math.max(Math.floor(memory / 3), 2 * maxBytes);
}

export interface HeldBytes {
  readonly limit: number;
  total: number;
}

/** The error for a message that does not fit into `maxHeldBytes`. */
export class OverloadError extends HpkeError {
  constructor(length: number, { limit, total }: HeldBytes) {
    const reason = `a message of ${length} bytes does not fit: ${total} bytes are held, and maxHeldBytes is ${limit}`;
    super('ERR_HPKE_TOO_LARGE', reason);
  }
}

/** One message's share of the held bytes. */
export class Reservation {
  readonly #held: HeldBytes;
  #length = 0;

  constructor(held: HeldBytes) {
    this.#held = held;
  }

  /** Throws if a message of `length` bytes would not fit now. */
  check(length: number): void {
    const held = this.#held;
    if (length > SMALL_MESSAGE && held.total - this.#length + length > held.limit)
      throw new OverloadError(length, held);
  }

  /** Grows the share to `length` bytes, or throws if they do not fit. */
  growTo(length: number): void {
    if (length <= this.#length) return;
    this.check(length);
    this.set(length);
  }

  /** Counts `length` bytes that can no longer be refused. Zero releases the share. */
  set(length: number): void {
    this.#held.total += length - this.#length;
    this.#length = length;
  }
}

/** Gathers a message in blocks, since one buffer that doubles could take twice what is counted. */
export class BlockList {
  readonly #blocks: Bytes[] = [];
  #last: Collector | undefined;
  length = 0;

  /** Copies `piece`, unless it stays valid and is the first. Most messages come in one piece. */
  add(piece: Bytes, staysValid: boolean): void {
    const isFirst = this.length === 0;
    this.length += piece.length;
    if (isFirst && staysValid) {
      this.#blocks.push(piece);
      return;
    }
    this.#last ??= new Collector();
    this.#last.add(piece);
    if (this.#last.length < SMALL_MESSAGE / 2) return;
    this.#blocks.push(this.#last.finish());
    this.#last = undefined;
  }

  get blocks(): Bytes[] {
    return this.#last ? [...this.#blocks, this.#last.view()] : this.#blocks;
  }
}
