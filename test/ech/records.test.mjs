import { ClientHelloReader, readClientHello } from 'hpke-native/ech';
import { expect, test } from 'vitest';
import { codeOf, thrown } from '../support/helpers.mjs';
import { cat, handshake, hello, records, serverName, vector } from '../support/tls.mjs';

const [first, second] = ['a', 'b'].map((name) => hello([serverName(name)]));
const CHANGE_CIPHER_SPEC = [20, 3, 3, 0, 1, 1];
const early = (length) => cat([23, 3, 3], vector(2, Buffer.alloc(length)));

test('gives each hello and the bytes after it, passing over early data', () => {
  const between = cat(CHANGE_CIPHER_SPEC, early(2 ** 14 + 256), early(20), records(second, 9), 'next');
  const reader = new ClientHelloReader();
  expect(reader.push(cat(records(first), between))).toEqual({ hello: first, rest: between });
  expect(reader.push(between)).toEqual({ hello: second, rest: cat('next') });
  expect(readClientHello(between)).toEqual(second);
});

test('takes the longest hello in records of one byte, a byte at a time', () => {
  // Starting again at each byte would take hours.
  const longest = handshake(Buffer.alloc(256 * 1024 - 4, 7));
  const [reader, piece] = [new ClientHelloReader(), Buffer.alloc(1)];
  let read;
  for (const byte of longest) for (piece[0] of [22, 3, 3, 0, 1, byte]) read = reader.push(piece);
  expect([read.hello.equals(longest), read.rest.length]).toEqual([true, 0]);
});

test.for([
  ['early data before the first hello', early(9), 'decode_error'],
  ['two ChangeCipherSpecs', cat(CHANGE_CIPHER_SPEC, CHANGE_CIPHER_SPEC), 'decode_error'],
  ['more handshake data in the last record', records(cat(first, 'more')), 'unexpected_message'],
])('refuses %s, and all that follows', ([, bytes, alert]) => {
  const reader = new ClientHelloReader();
  expect([bytes, records(first)].map((piece) => thrown(() => reader.push(piece)).alert)).toEqual([alert, alert]);
});

test('refuses early data inside a hello, and past 1 MiB', () => {
  expect(codeOf(() => readClientHello(cat(records(second.subarray(0, 9)), early(9))))).toBe('ECH_ALERT');
  expect(codeOf(() => readClientHello(cat(...Array(64).fill(early(2 ** 14)))))).toBe('TOO_LARGE');
});
