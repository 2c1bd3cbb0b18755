// Takes a ClientHello out of TLS records (RFC 8446, section 5.1).
import { asBuffer, type Bytes, join, readBytes } from '../bytes';
import { tooLarge } from '../errors';
import type { BytesLike } from '../index';
import { MAX_HELLO } from '../limits';
import { decodeError } from './errors';
import { CLIENT_HELLO, HANDSHAKE_HEADER } from './hello';
import { Reader } from './wire';

const HANDSHAKE = 22;
const CHANGE_CIPHER_SPEC = 20;
const MAX_FRAGMENT = 2 ** 14;

/** The next handshake fragment, or undefined until all of it is there. Fails at the first wrong byte. */
function nextFragment(reader: Reader, isFirst: boolean): Bytes | undefined {
  if (reader.remaining < 1) return undefined;
  const type = reader.uint(1, 'a record');
  // A client in compatibility mode sends one of these before its second hello (appendix D.4).
  const skippable = isFirst && type === CHANGE_CIPHER_SPEC;
  if (type !== HANDSHAKE && !skippable) throw decodeError(`expected a TLS handshake record, and got type ${type}`);
  if (reader.remaining < 4) return undefined;
  if (reader.uint(2, 'a record') >> 8 !== 3) throw decodeError("the record's version is not one of TLS");
  const length = reader.uint(2, 'a record');
  if (length === 0 || length > (skippable ? 1 : MAX_FRAGMENT)) throw decodeError(`a record cannot be ${length} bytes`);
  if (reader.remaining < length) return undefined;
  const fragment = reader.bytes(length, 'a record');
  return skippable ? nextFragment(reader, false) : fragment;
}

function helloLength(start: Bytes): number {
  const header = new Reader(start, decodeError);
  if (header.uint(1, 'the hello') !== CLIENT_HELLO) throw decodeError('the first message is not a ClientHello');
  const length = HANDSHAKE_HEADER + header.uint(3, 'the hello');
  if (length > MAX_HELLO) throw tooLarge('the hello', length, MAX_HELLO);
  return length;
}

/** The first hello in the TLS records read so far, or `undefined` while more are needed. */
export function readClientHello(bytes: BytesLike): Bytes | undefined {
  const reader = new Reader(asBuffer(readBytes('the records', bytes)) as Bytes, decodeError);
  const fragments: Bytes[] = [];
  let have = 0;
  let length: number | undefined;
  for (;;) {
    const fragment = nextFragment(reader, have === 0);
    if (!fragment) return undefined;
    if (length === undefined && have + fragment.length >= HANDSHAKE_HEADER) {
      length = helloLength(join([...fragments, fragment.subarray(0, HANDSHAKE_HEADER)]));
    }
    if (length !== undefined && have + fragment.length >= length) {
      return join([...fragments, fragment.subarray(0, length - have)]);
    }
    fragments.push(fragment);
    have += fragment.length;
  }
}
