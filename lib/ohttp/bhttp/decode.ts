import { asBuffer, type Bytes, type BytesLike, readBytes } from '../../input/bytes';
import { Collector } from '../../input/collector';
import { MAX_MESSAGE } from '../../input/limits';
import { StreamReader } from '../../input/stream-reader';
import type { Field, HttpRequest, HttpResponse } from './messages';
import { type Heads, malformed, Parser } from './parser';

function decode<Kind extends keyof Heads>(
  bytes: unknown,
  kind: Kind,
): Heads[Kind] & { content: Bytes; trailers: Field[] } {
  const reader = new StreamReader(malformed);
  reader.feed(asBuffer(readBytes('the message', bytes, MAX_MESSAGE)) as Bytes);
  // The parser never waits on a reader that has ended.
  reader.feed(undefined);
  const parser = new Parser(reader);
  const head = parser.head(kind).next().value as Heads[Kind];
  const [content, rest] = [new Collector(), parser.rest()];
  let step = rest.next();
  for (; !step.done; step = rest.next()) content.add(step.value as Bytes);
  return Object.assign(head, { content: content.finish(), trailers: step.value });
}

/**
 * Reads a Binary HTTP request, in either length form.
 * @throws `ERR_HPKE_OHTTP_FORMAT` if it is invalid or cut, and `ERR_HPKE_TOO_LARGE` past 64 KiB or 1,000 fields.
 */
export const decodeRequest = (bytes: BytesLike): HttpRequest => decode(bytes, 'request');

/**
 * Reads a Binary HTTP response, in either length form.
 * @throws `ERR_HPKE_OHTTP_FORMAT` if it is invalid or cut, and `ERR_HPKE_TOO_LARGE` past 64 KiB or 1,000 fields.
 */
export const decodeResponse = (bytes: BytesLike): HttpResponse => decode(bytes, 'response');
