// This is the one parser of Binary HTTP, for whole messages and for streams.
import type { Bytes } from '../../input/bytes';
import { varintLength } from '../../input/wire';
import { Collector } from '../../stream/collector';
import type { StreamReader } from '../../stream/stream-reader';
import { badFormat } from '../errors';
import {
  type Field,
  FieldLimits,
  FRAMING,
  fieldProblem,
  type Informational,
  type RequestHead,
  type ResponseHead,
  targetProblem,
} from './messages';

export type Heads = { request: RequestHead; response: ResponseHead };

/** A step yields when its reader needs more bytes, and goes on from there. It never yields once they have ended. */
type Step<T> = Generator<undefined, T>;

export const malformed = (reason: string): Error => badFormat(`the Binary HTTP message is invalid: ${reason}`);

export class Parser {
  readonly #reader: StreamReader;
  readonly #limits = new FieldLimits();
  readonly #rest = this.#readRest();
  /** The number of bytes that integers and text have used so far, which tells where a section ends. */
  #used = 0;
  #isIndeterminate = false;
  /** The message's trailers. They are set once the whole message has ended. */
  trailers: Field[] | undefined;
  paddingLength = 0;

  constructor(reader: StreamReader) {
    this.#reader = reader;
  }

  #lacks(length = this.#reader.varintLength): boolean {
    return this.#reader.remaining < length && !this.#reader.ended;
  }

  #integer(what: string): number {
    this.#used += this.#reader.varintLength;
    return this.#reader.varint(what);
  }

  /** Refuses a length that runs past the end of the message, before any wait or allocation. */
  #checkLength(length: number, what: string): void {
    if (this.#reader.ended && length > this.#reader.remaining) throw malformed(`${what} is cut short`);
  }

  *#text(what: string, limits: FieldLimits | undefined, end = Number.POSITIVE_INFINITY, mayEnd = false): Step<string> {
    while (this.#lacks()) yield;
    const length = this.#integer(what);
    if (length === 0 && mayEnd) return '';
    this.#checkLength(length, what);
    this.#used += length;
    if (this.#used > end) throw malformed(`${what} runs past its section`);
    limits?.countBytes(varintLength(length) + length);
    while (this.#lacks(length)) yield;
    return this.#reader.latin1(length, what);
  }

  /** A message may end before its final header section, its content or its trailers (RFC 9292, section 3.8). */
  *#fields(mayBeCutOff: boolean): Step<Field[]> {
    const [isIndeterminate, fields] = [this.#isIndeterminate, [] as Field[]];
    while (this.#lacks()) yield;
    if (mayBeCutOff && this.#reader.remaining === 0) return fields;
    const length = isIndeterminate ? Number.POSITIVE_INFINITY : this.#integer('a field section');
    if (!isIndeterminate) {
      this.#checkLength(length, 'a field section');
      this.#limits.countBytes(length);
    }
    const limits = isIndeterminate ? this.#limits : undefined;
    for (const end = this.#used + length; this.#used < end; ) {
      const name = yield* this.#text("a field's name", limits, end, isIndeterminate);
      if (name === '' && isIndeterminate) break;
      const value = yield* this.#text("a field's value", limits, end);
      this.#limits.countField();
      const problem = fieldProblem(name, value);
      if (problem) throw malformed(problem);
      fields.push([name, value]);
    }
    return fields;
  }

  *#request(): Step<RequestHead> {
    const limits = new FieldLimits();
    const method = yield* this.#text('the method', limits);
    const scheme = yield* this.#text('the scheme', limits);
    const authority = yield* this.#text('the authority', limits);
    const path = yield* this.#text('the path', limits);
    const problem = targetProblem({ method, scheme, authority, path });
    if (problem) throw malformed(problem);
    return { method, scheme, authority, path, headers: yield* this.#fields(true) };
  }

  *#response(): Step<ResponseHead> {
    for (const informational: Informational[] = []; ; ) {
      while (this.#lacks()) yield;
      const status = this.#integer('the status');
      if (status < 100 || status > 599) throw malformed('its status is not from 100 to 599');
      const headers = yield* this.#fields(status >= 200);
      if (status >= 200) return { informational, status, headers };
      this.#limits.countField();
      informational.push({ status, headers });
    }
  }

  /** Reads all that comes before the content. */
  *head<Kind extends keyof Heads>(kind: Kind): Step<Heads[Kind]> {
    while (this.#lacks()) yield;
    const framing = this.#integer('the message');
    this.#isIndeterminate = framing === FRAMING[kind] + FRAMING.indeterminate;
    if (!this.#isIndeterminate && framing !== FRAMING[kind]) throw malformed(`it does not start as a ${kind} does`);
    return (yield* kind === 'request' ? this.#request() : this.#response()) as Heads[Kind];
  }

  /** Works like a step that also yields each piece of the content. */
  *#readRest(): Generator<Bytes | undefined, undefined> {
    const reader = this.#reader;
    while (this.#lacks()) yield;
    for (let hasMore = reader.remaining > 0; hasMore; ) {
      while (this.#lacks()) yield;
      let left = this.#integer('the content');
      hasMore = this.#isIndeterminate && left > 0;
      while (left > 0) {
        this.#checkLength(left, 'the content');
        const length = Math.min(left, reader.remaining);
        left -= length;
        yield length > 0 ? reader.bytes(length, 'the content') : undefined;
      }
    }
    for (const trailers = yield* this.#fields(true); !this.trailers; yield) {
      this.paddingLength += reader.remaining;
      const hasStray = reader.remaining > 0 && reader.bytes(reader.remaining, 'the padding').some((byte) => byte !== 0);
      if (hasStray) throw malformed('its padding is not all zeros');
      if (reader.ended) this.trailers = trailers;
    }
  }

  /** Returns all the content that has arrived, however finely it was cut. It may be a view of the reader's bytes. */
  content(): Bytes | undefined {
    const { value: first, done } = this.#rest.next();
    if (done && !this.trailers) throw malformed('it was read on after a fault');
    let joined: Collector | undefined;
    for (let piece = first && this.#rest.next().value; first && piece; piece = this.#rest.next().value) {
      joined ??= new Collector();
      if (joined.length === 0) joined.add(first);
      joined.add(piece);
    }
    return joined?.view() ?? first;
  }
}
