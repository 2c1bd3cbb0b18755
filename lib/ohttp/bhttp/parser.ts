// This is the one parser of Binary HTTP, for whole messages and for streams. Each step returns `undefined` when its
// reader needs more bytes, and keeps what it has read so that it can go on from there.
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

const TARGET_PARTS = ['the method', 'the scheme', 'the authority', 'the path'];

export const malformed = (reason: string): Error => badFormat(`the Binary HTTP message is invalid: ${reason}`);

export class Parser<Kind extends keyof Heads> {
  readonly #reader: StreamReader;
  readonly #kind: Kind;
  readonly #limits = new FieldLimits();
  readonly #targetLimits = new FieldLimits();
  /** The number of bytes that integers and text have used so far, which tells where a section ends. */
  #used = 0;
  #isIndeterminate: boolean | undefined;

  // These fields hold what has been read of the parts that are not yet complete.
  readonly #target: string[] = [];
  readonly #informational: Informational[] = [];
  #status: number | undefined;
  #section: { fields: Field[]; end: number } | undefined;
  #name: string | undefined;
  #textLength: number | undefined;
  #stage: 'before content' | 'content' | 'after content' = 'before content';
  #contentLeft = 0;
  #readTrailers: Field[] | undefined;

  /** The message's trailers. They are set once the whole message has ended. */
  trailers: Field[] | undefined;
  paddingLength = 0;

  constructor(reader: StreamReader, kind: Kind) {
    this.#reader = reader;
    this.#kind = kind;
  }

  /** True if the message ends here. It may end before any of its sections (RFC 9292, section 3.8). */
  get #isCutOff(): boolean {
    return this.#reader.remaining === 0 && this.#reader.ended;
  }

  #integer(what: string): number | undefined {
    const reader = this.#reader;
    if (reader.remaining < reader.varintLength && !reader.ended) return undefined;
    const before = reader.remaining;
    const value = reader.varint(what);
    this.#used += before - reader.remaining;
    return value;
  }

  /** Refuses a length that runs past the end of the message, before any wait or allocation. */
  #checkLength(length: number, what: string): void {
    if (this.#reader.ended && length > this.#reader.remaining) throw malformed(`${what} is cut short`);
  }

  #text(
    what: string,
    limits: FieldLimits | undefined,
    end = Number.POSITIVE_INFINITY,
    mayEnd = false,
  ): string | undefined {
    if (this.#textLength === undefined) {
      const length = this.#integer(what);
      if (length === undefined) return undefined;
      if (length === 0 && mayEnd) return '';
      this.#checkLength(length, what);
      this.#used += length;
      if (this.#used > end) throw malformed(`${what} runs past its section`);
      limits?.countBytes(varintLength(length) + length);
      this.#textLength = length;
    }
    if (this.#reader.remaining < this.#textLength && !this.#reader.ended) return undefined;
    const text = this.#reader.latin1(this.#textLength, what);
    this.#textLength = undefined;
    return text;
  }

  #fields(): Field[] | undefined {
    const isIndeterminate = this.#isIndeterminate;
    if (!this.#section) {
      const length = isIndeterminate ? Number.POSITIVE_INFINITY : this.#integer('a field section');
      if (length === undefined) return undefined;
      if (!isIndeterminate) {
        this.#checkLength(length, 'a field section');
        this.#limits.countBytes(length);
      }
      this.#section = { fields: [], end: this.#used + length };
    }
    const { fields, end } = this.#section;
    const limits = isIndeterminate ? this.#limits : undefined;
    while (this.#used < end || this.#name !== undefined || this.#textLength !== undefined) {
      this.#name ??= this.#text("a field's name", limits, end, isIndeterminate);
      if (this.#name === undefined) return undefined;
      if (this.#name === '' && isIndeterminate) break;
      const value = this.#text("a field's value", limits, end);
      if (value === undefined) return undefined;
      this.#limits.countField();
      const problem = fieldProblem(this.#name, value);
      if (problem) throw malformed(problem);
      fields.push([this.#name, value]);
      this.#name = undefined;
    }
    this.#name = undefined;
    this.#section = undefined;
    return fields;
  }

  #optionalFields(): Field[] | undefined {
    if (this.#section || this.#reader.remaining > 0) return this.#fields();
    return this.#isCutOff ? [] : undefined;
  }

  #request(): RequestHead | undefined {
    const parts = this.#target;
    const wasWhole = parts.length === TARGET_PARTS.length;
    while (parts.length < TARGET_PARTS.length) {
      const part = this.#text(TARGET_PARTS[parts.length] as string, this.#targetLimits);
      if (part === undefined) return undefined;
      parts.push(part);
    }
    const [method = '', scheme = '', authority = '', path = ''] = parts;
    const problem = !wasWhole && targetProblem({ method, scheme, authority, path });
    if (problem) throw malformed(problem);
    const headers = this.#optionalFields();
    return headers && { method, scheme, authority, path, headers };
  }

  #response(): ResponseHead | undefined {
    for (;;) {
      this.#status ??= this.#integer('the status');
      const status = this.#status;
      if (status === undefined) return undefined;
      if (status < 100 || status > 599) throw malformed('its status is not from 100 to 599');
      const headers = status >= 200 ? this.#optionalFields() : this.#fields();
      if (!headers) return undefined;
      if (status >= 200) return { informational: this.#informational, status, headers };
      this.#limits.countField();
      this.#informational.push({ status, headers });
      this.#status = undefined;
    }
  }

  /** Returns all that comes before the content, or undefined if more bytes are needed. */
  head(): Heads[Kind] | undefined {
    const kind = this.#kind;
    if (this.#isIndeterminate === undefined) {
      const framing = this.#integer('the message');
      if (framing === undefined) return undefined;
      this.#isIndeterminate = framing === FRAMING[kind] + FRAMING.indeterminate;
      if (!this.#isIndeterminate && framing !== FRAMING[kind]) throw malformed(`it does not start as a ${kind} does`);
    }
    return (kind === 'request' ? this.#request() : this.#response()) as Heads[Kind] | undefined;
  }

  #piece(): Bytes | undefined {
    if (this.#stage === 'before content' && this.#isCutOff) this.#stage = 'after content';
    if (this.#contentLeft === 0) {
      if (this.#stage === 'content' && !this.#isIndeterminate) this.#stage = 'after content';
      const length = this.#stage === 'after content' ? undefined : this.#integer('the content');
      if (length === undefined) return undefined;
      this.#stage = length > 0 ? 'content' : 'after content';
      this.#contentLeft = length;
    }
    this.#checkLength(this.#contentLeft, 'the content');
    const length = Math.min(this.#contentLeft, this.#reader.remaining);
    this.#contentLeft -= length;
    return length > 0 ? this.#reader.bytes(length, 'the content') : undefined;
  }

  #end(): void {
    this.#readTrailers ??= this.#optionalFields();
    if (!this.#readTrailers) return;
    const reader = this.#reader;
    this.paddingLength += reader.remaining;
    if (reader.remaining > 0 && reader.bytes(reader.remaining, 'the padding').some((byte) => byte !== 0)) {
      throw malformed('its padding is not all zeros');
    }
    if (reader.ended) this.trailers = this.#readTrailers;
  }

  /** Returns all the content that has arrived, however finely it was cut. It may be a view of the reader's bytes. */
  content(): Bytes | undefined {
    const first = this.#piece();
    let joined: Collector | undefined;
    for (let piece = first && this.#piece(); first && piece; piece = this.#piece()) {
      joined ??= new Collector();
      if (joined.length === 0) joined.add(first);
      joined.add(piece);
    }
    if (this.#stage === 'after content') this.#end();
    return joined?.view() ?? first;
  }
}
