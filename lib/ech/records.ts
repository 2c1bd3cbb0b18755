// This file takes a ClientHello out of TLS records (RFC 8446, section 5.1).

import { tooLarge } from '../errors';
import { isObject, wrongThis } from '../input/arguments';
import { asBuffer, type Bytes, type BytesLike, join, readBytes } from '../input/bytes';
import { identify } from '../input/identity';
import { MAX_EARLY_DATA, MAX_HELLO } from '../input/limits';
import { Collector } from '../stream/collector';
import { alert, decodeError } from './errors';
import { CLIENT_HELLO, HANDSHAKE_HEADER } from './hello';

const CHANGE_CIPHER_SPEC = 20;
const HANDSHAKE = 22;
const APPLICATION_DATA = 23;
const RECORD_HEADER = 5;
const MAX_FRAGMENT = 2 ** 14;

/** Assembles one hello from TLS records. It looks at each byte once, and fails at the first wrong one. */
class HelloAssembler {
  readonly #takesEarlyData: boolean;
  #headerBytes = 0;
  #type = 0;
  /** The number of bytes still to come in the current record's body. */
  #left = 0;
  // The hello's buffer grows as bytes arrive, so a peer cannot make us hold memory by only announcing a length.
  readonly #hello = new Collector();
  #length = HANDSHAKE_HEADER;
  #earlyData = 0;
  #sawChangeCipherSpec = false;

  constructor(takesEarlyData: boolean) {
    this.#takesEarlyData = takesEarlyData;
  }

  /** Checks a record's type. ChangeCipherSpec and early data may precede a second hello (RFC 8446, D.4 and 4.2.10). */
  #startRecord(type: number): void {
    const isEarly = type === APPLICATION_DATA && this.#takesEarlyData;
    const isCompatibility = type === CHANGE_CIPHER_SPEC && !this.#sawChangeCipherSpec;
    if (type !== HANDSHAKE && (this.#hello.length > 0 || !(isEarly || isCompatibility))) {
      throw decodeError(`expected a TLS handshake record, and got type ${type}`);
    }
    this.#sawChangeCipherSpec ||= isCompatibility;
    this.#type = type;
  }

  #checkRecordLength(length: number): void {
    const most = { [HANDSHAKE]: MAX_FRAGMENT, [APPLICATION_DATA]: MAX_FRAGMENT + 256 }[this.#type] ?? 1;
    if (length === 0 || length > most) throw decodeError(`a record cannot be ${length} bytes`);
    if (this.#type === APPLICATION_DATA) this.#earlyData += RECORD_HEADER + length;
    if (this.#earlyData > MAX_EARLY_DATA) throw tooLarge('the early data', this.#earlyData, MAX_EARLY_DATA);
  }

  #takeHeaderByte(byte: number): void {
    const place = this.#headerBytes++;
    if (place === 0) this.#startRecord(byte);
    if (place === 1 && byte !== 3) throw decodeError("the record's version is not one of TLS");
    if (place >= 3) this.#left = (this.#left << 8) | byte;
    if (place === 4) this.#checkRecordLength(this.#left);
  }

  #append(piece: Buffer): void {
    const isHeader = this.#hello.length < HANDSHAKE_HEADER;
    this.#hello.add(piece);
    if (!isHeader) return;
    const header = this.#hello.view();
    if (header[0] !== CLIENT_HELLO) throw decodeError('the first message is not a ClientHello');
    if (header.length === HANDSHAKE_HEADER) this.#length += header.readUIntBE(1, 3);
    if (this.#length > MAX_HELLO) throw tooLarge('the hello', this.#length, MAX_HELLO);
  }

  /** Consumes `bytes`. Once the hello is whole, returns it and the number of bytes that were used. */
  take(bytes: Buffer): { hello: Bytes; used: number } | undefined {
    for (let used = 0; used < bytes.length; ) {
      if (this.#headerBytes < RECORD_HEADER) {
        this.#takeHeaderByte(bytes[used++] as number);
        continue;
      }
      const wanted = this.#type === HANDSHAKE ? Math.min(this.#left, this.#length - this.#hello.length) : this.#left;
      const piece = bytes.subarray(used, used + wanted);
      if (this.#type === HANDSHAKE) this.#append(piece);
      used += piece.length;
      this.#left -= piece.length;
      if (this.#left === 0) this.#headerBytes = 0;
      if (this.#hello.length < this.#length) continue;
      if (this.#left > 0) throw alert('unexpected_message', 'the hello ends in the middle of a record');
      return { hello: this.#hello.finish(), used };
    }
    return undefined;
  }
}

/** Reads one connection's hellos as its bytes arrive, in time that is linear in their number. */
export class ClientHelloReader {
  #assembler = new HelloAssembler(false);
  #failure: unknown;

  /** Creates a reader for one connection. */
  constructor() {
    identify(this);
  }

  /**
   * Returns `undefined` while more bytes are needed. Then it returns the hello, and the `rest` of `bytes`, which the
   * reader does not keep. For the hello after a HelloRetryRequest, push `rest` and go on.
   * @throws `ERR_HPKE_ECH_ALERT` or `ERR_HPKE_TOO_LARGE`, and then the same for every later call.
   */
  push(bytes: BytesLike):
    | {
        /** The whole handshake message, for `EchServer`'s `open`. */
        hello: Bytes;
        /** The bytes that followed the hello in this piece. */
        rest: Bytes;
      }
    | undefined {
    if (!isObject(this) || !(#assembler in this)) throw wrongThis('ClientHelloReader');
    const input = asBuffer(readBytes('the records', bytes));
    if (this.#failure) throw this.#failure;
    try {
      const found = this.#assembler.take(input);
      if (!found) return undefined;
      this.#assembler = new HelloAssembler(true);
      return { hello: found.hello, rest: join([input.subarray(found.used)]) };
    } catch (error) {
      this.#failure = error;
      throw error;
    }
  }
}

/**
 * Returns the first hello in these TLS records, or `undefined` if more are needed. On a socket use `ClientHelloReader`,
 * which does not start again with each piece.
 */
export function readClientHello(bytes: BytesLike): Bytes | undefined {
  return new HelloAssembler(true).take(asBuffer(readBytes('the records', bytes)))?.hello;
}
