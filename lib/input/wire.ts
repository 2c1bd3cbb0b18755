// TLS's presentation language (RFC 8446, section 3). All parsing goes through Reader, and all
// writing through Builder.

import { tooLarge } from '../errors';
import { allocate, type Bytes } from './bytes';

type Width = 1 | 2 | 3;

/** Makes the error for broken framing, which differs between a hello and a config. */
export type Malformed = (reason: string) => Error;

export class Reader {
  readonly #bytes: Bytes;
  readonly #malformed: Malformed;
  #offset = 0;

  constructor(bytes: Bytes, malformed: Malformed) {
    this.#bytes = bytes;
    this.#malformed = malformed;
  }

  get remaining(): number {
    return this.#bytes.length - this.#offset;
  }

  #advance(length: number, what: string): number {
    if (length > this.remaining) throw this.#malformed(`${what} is cut short`);
    this.#offset += length;
    return this.#offset - length;
  }

  uint(width: Width, what: string): number {
    return this.#bytes.readUIntBE(this.#advance(width, what), width);
  }

  /** A view, not a copy. */
  bytes(length: number, what: string): Bytes {
    return this.#bytes.subarray(this.#advance(length, what), this.#offset);
  }

  /** The bytes behind a length of `width` bytes. */
  vector(width: Width, what: string, least = 0): Bytes {
    const length = this.uint(width, what);
    if (length < least) throw this.#malformed(`${what} is too short`);
    return this.bytes(length, what);
  }

  /** Reads items until all the bytes are used. */
  repeat<T>(read: (reader: Reader) => T): T[] {
    const items: T[] = [];
    while (this.remaining > 0) items.push(read(this));
    return items;
  }

  /** A vector of items. */
  list<T>(width: Width, what: string, read: (reader: Reader) => T, least = 0): T[] {
    return new Reader(this.vector(width, what, least), this.#malformed).repeat(read);
  }

  end(what: string): void {
    if (this.remaining > 0) throw this.#malformed(`${this.remaining} bytes follow ${what}`);
  }
}

export class Builder {
  readonly #parts: Array<Uint8Array | number> = [];
  #length = 0;

  uint(width: Width, value: number): this {
    for (let shift = 8 * (width - 1); shift >= 0; shift -= 8) this.#parts.push((value >>> shift) & 0xff);
    this.#length += width;
    return this;
  }

  bytes(bytes: Uint8Array): this {
    this.#parts.push(bytes);
    this.#length += bytes.length;
    return this;
  }

  /** Writes the contents behind their length. */
  vector(width: Width, what: string, contents: Uint8Array | ((builder: Builder) => void)): this {
    const place = this.#parts.length;
    const start = this.uint(width, 0).#length;
    if (typeof contents === 'function') contents(this);
    else this.bytes(contents);
    const length = this.#length - start;
    const limit = 256 ** width - 1;
    if (length > limit) throw tooLarge(what, length, limit);
    for (let i = 0; i < width; i++) this.#parts[place + i] = (length >>> (8 * (width - 1 - i))) & 0xff;
    return this;
  }

  list<T>(width: Width, what: string, items: readonly T[], write: (builder: Builder, item: T) => void): this {
    return this.vector(width, what, () => {
      for (const item of items) write(this, item);
    });
  }

  build(): Bytes {
    const built = allocate(this.#length);
    let offset = 0;
    for (const part of this.#parts) {
      if (typeof part === 'number') {
        built[offset++] = part;
      } else {
        built.set(part, offset);
        offset += part.length;
      }
    }
    return built;
  }
}

export const hex16 = (value: number): string => `0x${value.toString(16).padStart(4, '0')}`;
