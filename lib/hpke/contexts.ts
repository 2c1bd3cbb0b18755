import { kindOf, rangeError, typeError } from '../errors';
import { byteCount, checkInternal, INTERNAL, isObject, wrongThis } from '../input/arguments';
import {
  allocate,
  type Bytes,
  type BytesLike,
  type Data,
  lengthOf,
  optionalData,
  readBytes,
  readData,
} from '../input/bytes';
import { MAX_CIPHERTEXT, MAX_EXPORTER_CONTEXT, MAX_MESSAGE, TAG_LENGTH } from '../input/limits';
import { type ContextHandle, native, type Setup, unwrap } from '../native/addon';
import { type NativeSuite, requireAead } from '../native/suite';
import { plaintextLength } from './messages';
import { readEnc } from './setup';

export type Engine = 'ossl-hpke' | 'evp';

interface State {
  readonly handle: ContextHandle;
  readonly suite: NativeSuite;
  readonly className: string;
}

let stateOf: (context: unknown, className?: string) => State;

/** The handle of a context that may seal or open. */
function messageHandle(context: unknown, className: string): ContextHandle {
  const { handle, suite } = stateOf(context, className);
  requireAead(suite);
  return handle;
}

function readTarget(value: unknown, needed: number): Uint8Array {
  const target = readBytes('target', value);
  if (lengthOf(target) < needed) throw rangeError(`target is ${lengthOf(target)} bytes; the result needs ${needed}`);
  return target;
}

/** What a sender and a receiver share. A context lives in one thread, and is synchronous so that its order is certain. */
abstract class Context {
  readonly #state: State;

  /** @internal */
  constructor(token: symbol, state: State) {
    checkInternal(token, 'context', 'createSender or createReceiver');
    this.#state = state;
    // structuredClone refuses a symbol. Without one it would quietly make an empty object.
    Object.defineProperty(this, 'uncloneable', { value: Symbol.for('an HPKE context'), enumerable: true });
  }

  static {
    stateOf = (context, className) => {
      const state = isObject(context) && #state in context ? context.#state : undefined;
      if (state && (className === undefined || state.className === className)) return state;
      throw wrongThis(className ?? 'Sender or Receiver');
    };
  }

  /** Which code runs this context now. The bytes are the same on both. */
  get engine(): Engine {
    return unwrap(native.isOnEvp(stateOf(this).handle)) ? 'evp' : 'ossl-hpke';
  }

  /** A secret that the other side can derive too, from the same `context` and `length`. */
  export(context: Data, length: number): Bytes {
    const { handle, suite } = stateOf(this);
    const exporterContext = readData('the exporter context', context, MAX_EXPORTER_CONTEXT);
    const secret = allocate(byteCount('the export length', length, 0, suite.kdf.maxExportLength));
    unwrap(native.exportSecret(handle, secret, exporterContext));
    return secret;
  }

  /** Wipes the secrets now rather than at collection. */
  dispose(): void {
    native.disposeContext(stateOf(this).handle);
  }

  [Symbol.dispose](): void {
    Context.prototype.dispose.call(this);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `${this.constructor.name} {}`;
  }
}

/** Seals a stream of messages, which the receiver must open in the same order. */
export class Sender extends Context {
  /** Send this to the receiver. */
  readonly enc: Bytes;

  /** @internal */
  constructor(token: symbol, suite: NativeSuite, handle: ContextHandle, enc: Bytes) {
    super(token, { handle, suite, className: 'Sender' });
    this.enc = enc;
  }

  /** The number of the next message. Setting it would reuse a nonce, so it is read-only. */
  get sequence(): bigint {
    return unwrap(native.getSequence(stateOf(this, 'Sender').handle));
  }

  seal(plaintext: Data, aad?: Data): Bytes {
    const handle = messageHandle(this, 'Sender');
    const input = readData('plaintext', plaintext, MAX_MESSAGE);
    const associated = optionalData('aad', aad, MAX_MESSAGE);
    const ciphertext = allocate(lengthOf(input) + TAG_LENGTH);
    unwrap(native.sealInto(handle, ciphertext, input, associated));
    return ciphertext;
  }

  /** Writes the ciphertext to the front of `target`, and returns its length. */
  sealInto(target: BytesLike, plaintext: Data, aad?: Data): number {
    const handle = messageHandle(this, 'Sender');
    const input = readData('plaintext', plaintext, MAX_MESSAGE);
    const associated = optionalData('aad', aad, MAX_MESSAGE);
    return unwrap(native.sealInto(handle, readTarget(target, lengthOf(input) + TAG_LENGTH), input, associated));
  }
}

/** Opens a sender's messages in order. A failed call leaves it as it was. */
export class Receiver extends Context {
  /** @internal */
  constructor(token: symbol, suite: NativeSuite, handle: ContextHandle) {
    super(token, { handle, suite, className: 'Receiver' });
  }

  /** The number of the next message. Set it to skip ahead or go back; replays are then yours to catch. */
  get sequence(): bigint {
    return unwrap(native.getSequence(stateOf(this, 'Receiver').handle));
  }

  set sequence(value: bigint | number) {
    const { handle } = stateOf(this, 'Receiver');
    if (typeof value !== 'bigint' && typeof value !== 'number') {
      throw typeError(`sequence must be a bigint or a number; got ${kindOf(value)}`);
    }
    if ((typeof value === 'number' && !Number.isSafeInteger(value)) || value < 0 || value >= 2n ** 64n) {
      throw rangeError(`sequence must be a bigint or safe integer from 0 to 2^64 - 1; got ${value}`);
    }
    unwrap(native.setSequence(handle, BigInt(value)));
  }

  open(ciphertext: BytesLike, aad?: Data): Bytes {
    const handle = messageHandle(this, 'Receiver');
    const input = readBytes('ciphertext', ciphertext, MAX_CIPHERTEXT);
    const associated = optionalData('aad', aad, MAX_MESSAGE);
    const plaintext = allocate(plaintextLength(input));
    unwrap(native.openInto(handle, plaintext, input, associated));
    return plaintext;
  }

  /** Writes the plaintext to the front of `target`, and returns its length. A failure leaves none there. */
  openInto(target: BytesLike, ciphertext: BytesLike, aad?: Data): number {
    const handle = messageHandle(this, 'Receiver');
    const input = readBytes('ciphertext', ciphertext, MAX_CIPHERTEXT);
    const associated = optionalData('aad', aad, MAX_MESSAGE);
    return unwrap(native.openInto(handle, readTarget(target, plaintextLength(input)), input, associated));
  }
}

/** @internal `engine` is 0 for the usual choice, 1 to force OSSL_HPKE and 2 to force EVP. */
export function startSender(suite: NativeSuite, setup: Setup, engine = 0, ikmE?: Uint8Array): Sender {
  const enc = allocate(suite.kem.encLength);
  return new Sender(INTERNAL, suite, unwrap(native.createSender(...setup, enc, engine, ikmE)), enc);
}

/** @internal */
export function startReceiver(suite: NativeSuite, setup: Setup, enc: unknown, engine = 0): Receiver {
  return new Receiver(INTERNAL, suite, unwrap(native.createReceiver(...setup, readEnc(suite, enc), engine)));
}
