// This file reads and writes a ClientHello (RFC 8446, section 4.1.2), and the extensions that ECH looks into.
import { type Bytes, join, readBytes } from '../input/bytes';
import { MAX_HELLO } from '../input/limits';
import { Builder, hex16, Reader } from '../input/wire';
import { decodeError, illegalParameter } from './errors';
import { type Extension, readExtensions, repeatedType, writeExtensions } from './extension-list';

export const CLIENT_HELLO = 1;
export const HANDSHAKE_HEADER = 4;

export const TLS_1_3 = 0x0304;

export const SERVER_NAME = 0;
export const PRE_SHARED_KEY = 41;
const SUPPORTED_VERSIONS = 43;
export const OUTER_EXTENSIONS = 0xfd00;
export const ECH = 0xfe0d;

export interface Hello {
  readonly version: number;
  readonly random: Bytes;
  readonly sessionId: Bytes;
  readonly cipherSuites: Bytes;
  readonly compression: Bytes;
  readonly extensions: readonly Extension[];
}

export function checkUnique(extensions: readonly Extension[]): void {
  const repeated = repeatedType(extensions);
  if (repeated !== undefined) throw illegalParameter(`extension ${hex16(repeated)} appears twice`);
}

/** Reads a hello that has no handshake header. Its fields are views of the reader's bytes. */
export function readHelloBody(reader: Reader): Hello {
  const hello = {
    version: reader.uint(2, 'the version'),
    random: reader.bytes(32, 'the random'),
    sessionId: reader.vector(1, 'the session ID'),
    cipherSuites: reader.vector(2, 'the cipher suite list', 2),
    compression: reader.vector(1, 'the compression list', 1),
    // A hello from before TLS 1.3 may have no extension list.
    extensions: reader.remaining > 0 ? readExtensions(reader) : [],
  };
  if (hello.sessionId.length > 32) throw decodeError('the session ID is longer than 32 bytes');
  if (hello.cipherSuites.length % 2 !== 0) throw decodeError('the cipher suite list has an odd length');
  checkUnique(hello.extensions);
  return hello;
}

/** Parses a copy of a whole handshake message. The hello's fields are views of `body`, which the caller may change. */
export function readHello(name: string, input: unknown): { hello: Hello; body: Bytes } {
  const message = new Reader(join([readBytes(name, input, MAX_HELLO)]), decodeError);
  if (message.uint(1, 'the hello') !== CLIENT_HELLO) {
    throw decodeError('this is not a ClientHello handshake message; TLS records go through readClientHello first');
  }
  const body = message.vector(3, 'the hello');
  message.end('the hello');
  const reader = new Reader(body, decodeError);
  const hello = readHelloBody(reader);
  reader.end("the hello's extensions");
  return { hello, body };
}

export function writeHelloBody(builder: Builder, hello: Hello): Builder {
  builder
    .uint(2, hello.version)
    .bytes(hello.random)
    .vector(1, 'the session ID', hello.sessionId)
    .vector(2, 'the cipher suite list', hello.cipherSuites)
    .vector(1, 'the compression list', hello.compression);
  return writeExtensions(builder, hello.extensions);
}

export function writeHello(hello: Hello): Bytes {
  return new Builder()
    .uint(1, CLIENT_HELLO)
    .vector(3, 'the hello', (body) => writeHelloBody(body, hello))
    .build();
}

export const extensionData = (hello: Hello, type: number): Bytes | undefined =>
  hello.extensions.find((extension) => extension.type === type)?.data;

/** Reads an extension whose whole body is one list. The list is empty if the hello lacks that extension. */
export function extensionList<T>(hello: Hello, type: number, width: 1 | 2, read: (list: Reader) => T): T[] {
  const data = extensionData(hello, type);
  if (!data) return [];
  const what = `the list in extension ${hex16(type)}`;
  const reader = new Reader(data, decodeError);
  const items = reader.list(width, what, read, 1);
  reader.end(what);
  return items;
}

/** Reads the server name (RFC 6066, section 3) as one character for each byte, so that no two names read alike. */
export function serverNameOf(hello: Hello): string | undefined {
  const names = extensionList(hello, SERVER_NAME, 2, (list) => ({
    isHostName: list.uint(1, 'a server name') === 0,
    name: list.vector(2, 'a server name', 1),
  })).filter(({ isHostName }) => isHostName);
  // With two host names, a front end and its back end could pick different ones.
  if (names.length > 1) throw illegalParameter('server_name lists more than one host name');
  return names[0]?.name.toString('latin1');
}

const isGreaseValue = (value: number): boolean => (value & 0x0f0f) === 0x0a0a && value >> 8 === (value & 0xff);

/** Returns the versions in supported_versions, without GREASE. A hello that has none offers TLS 1.2 at most. */
export const versionsOf = (hello: Hello): number[] =>
  extensionList(hello, SUPPORTED_VERSIONS, 1, (list) => list.uint(2, 'a version')).filter(
    (version) => !isGreaseValue(version),
  );
