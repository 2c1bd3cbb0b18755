// The one parser of Binary HTTP, for whole messages and for streams. Each generator yields
// `undefined` when its reader needs more bytes, and so goes on where it stopped.
import type { Bytes } from '../../input/bytes';
import type { StreamReader } from '../../input/stream-reader';
import { varintLength } from '../../input/wire';
import { badFormat } from '../errors';
import {
  Budget,
  type Field,
  FRAMING,
  fieldProblem,
  type Informational,
  type RequestHead,
  type ResponseHead,
  targetProblem,
} from './messages';

export type Heads = { request: RequestHead; response: ResponseHead };

type Waiting<T> = Generator<undefined, T>;

export const malformed = (reason: string): Error => badFormat(`the Binary HTTP message is invalid: ${reason}`);

export class Parser {
  readonly #reader: StreamReader;
  readonly #budget = new Budget();
  #isIndeterminate = false;
  /** Bytes of integers and text so far, to tell where a section ends. */
  #used = 0;

  constructor(reader: StreamReader) {
    this.#reader = reader;
  }

  /** Section 3.8: a message may end before any of its sections. */
  *#isCutOff(): Waiting<boolean> {
    while (this.#reader.remaining === 0 && !this.#reader.ended) yield;
    return this.#reader.remaining === 0;
  }

  *#integer(what: string): Waiting<number> {
    const reader = this.#reader;
    while (!reader.hasVarint && !reader.ended) yield;
    const before = reader.remaining;
    const value = reader.varint(what);
    this.#used += before - reader.remaining;
    return value;
  }

  /** A length that cannot be met is refused before any wait or allocation. */
  #checkLength(length: number, what: string): void {
    if (this.#reader.ended && length > this.#reader.remaining) throw malformed(`${what} is cut short`);
  }

  *#text(length: number, what: string, budget: Budget | undefined, end = Number.POSITIVE_INFINITY): Waiting<string> {
    this.#checkLength(length, what);
    this.#used += length;
    if (this.#used > end) throw malformed(`${what} runs past its section`);
    budget?.spend(varintLength(length) + length);
    while (this.#reader.remaining < length && !this.#reader.ended) yield;
    return this.#reader.latin1(length, what);
  }

  *#fields(): Waiting<Field[]> {
    const fields: Field[] = [];
    let end = Number.POSITIVE_INFINITY;
    if (!this.#isIndeterminate) {
      const length = yield* this.#integer('a field section');
      this.#checkLength(length, 'a field section');
      this.#budget.spend(length);
      end = this.#used + length;
    }
    const budget = this.#isIndeterminate ? this.#budget : undefined;
    while (this.#used < end) {
      const nameLength = yield* this.#integer('a field section');
      if (nameLength === 0 && this.#isIndeterminate) break;
      this.#budget.countField();
      const name = yield* this.#text(nameLength, "a field's name", budget, end);
      const value = yield* this.#text(yield* this.#integer("a field's value"), "a field's value", budget, end);
      const problem = fieldProblem(name, value);
      if (problem) throw malformed(problem);
      fields.push([name, value]);
    }
    return fields;
  }

  *#optionalFields(): Waiting<Field[]> {
    return (yield* this.#isCutOff()) ? [] : yield* this.#fields();
  }

  *#request(): Waiting<RequestHead> {
    const budget = new Budget();
    const parts: string[] = [];
    for (const what of ['the method', 'the scheme', 'the authority', 'the path']) {
      parts.push(yield* this.#text(yield* this.#integer(what), what, budget));
    }
    const [method = '', scheme = '', authority = '', path = ''] = parts;
    const problem = targetProblem({ method, scheme, authority, path });
    if (problem) throw malformed(problem);
    return { method, scheme, authority, path, headers: yield* this.#optionalFields() };
  }

  *#response(): Waiting<ResponseHead> {
    const informational: Informational[] = [];
    for (;;) {
      const status = yield* this.#integer('the status');
      if (status < 100 || status > 599) throw malformed('its status is not from 100 to 599');
      if (status >= 200) return { informational, status, headers: yield* this.#optionalFields() };
      this.#budget.countField();
      informational.push({ status, headers: yield* this.#fields() });
    }
  }

  /** All that comes before the content. */
  *head<Kind extends keyof Heads>(kind: Kind): Waiting<Heads[Kind]> {
    const framing = yield* this.#integer('the message');
    this.#isIndeterminate = framing === FRAMING[kind] + FRAMING.indeterminate;
    if (!this.#isIndeterminate && framing !== FRAMING[kind]) throw malformed(`it does not start as a ${kind} does`);
    return (kind === 'request' ? yield* this.#request() : yield* this.#response()) as Heads[Kind];
  }

  /** Yields views of the content as it comes, and returns the trailers once the message has ended. */
  *rest(): Generator<Bytes | undefined, Field[]> {
    const reader = this.#reader;
    for (let more = !(yield* this.#isCutOff()); more; ) {
      let left = yield* this.#integer('the content');
      more = this.#isIndeterminate && left > 0;
      while (left > 0) {
        this.#checkLength(left, 'the content');
        const length = Math.min(left, reader.remaining);
        left -= length;
        yield length > 0 ? reader.bytes(length, 'the content') : undefined;
      }
    }
    const trailers = yield* this.#optionalFields();
    while (!(yield* this.#isCutOff())) {
      if (reader.bytes(reader.remaining, 'the padding').some((byte) => byte !== 0))
        throw malformed('its padding is not all zeros');
    }
    return trailers;
  }
}
