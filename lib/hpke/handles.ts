// Every context shares this code, which keeps its native handle private, and seals or opens its next message.
import { checkInternal, isObject, wrongThis } from '../input/arguments';
import { allocate, type Bytes, lengthOf, optionalData, readBytes, readData } from '../input/bytes';
import { MAX_CIPHERTEXT, MAX_MESSAGE, TAG_LENGTH } from '../input/limits';
import { type ContextHandle, native, unwrap } from '../native/addon';
import { type NativeSuite, requireAead } from '../native/suite';
import { plaintextLength } from './messages';

/** @internal */
export interface State {
  readonly handle: ContextHandle;
  readonly suite: NativeSuite;
  readonly className: string;
}

let peek: (value: unknown) => State | undefined;

/**
 * The base class of every context. A context lives in one thread, and is synchronous so that its messages stay in
 * order.
 */
export abstract class NativeContext {
  readonly #state: State;

  /** @internal */
  constructor(token: symbol, state: State) {
    checkInternal(token, 'context', 'createSender or createReceiver');
    this.#state = state;
    // This function makes `structuredClone` throw, where it would otherwise return an empty object. Each context has
    // its own function, which also keeps two contexts from being deep-equal.
    Object.defineProperty(this, 'uncloneable', { value: function anHpkeContext() {}, enumerable: true });
  }

  static {
    peek = (value) => (isObject(value) && #state in value ? value.#state : undefined);
  }

  /** Wipes the secrets now rather than at garbage collection. Later calls throw `ERR_HPKE_DISPOSED`. */
  dispose(): void {
    native.disposeContext(stateOf(this).handle);
  }

  /** Calls `dispose()` at the end of a `using` block. */
  [Symbol.dispose](): void {
    NativeContext.prototype.dispose.call(this);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `${this.constructor.name} {}`;
  }
}

/** @internal */
export function stateOf(context: unknown, className?: string): State {
  const state = peek(context);
  if (state && (className === undefined || state.className === className)) return state;
  throw wrongThis(className ?? 'Sender or Receiver');
}

/** @internal Returns a context's handle, and refuses an export-only suite, which cannot seal or open. */
export function messageHandle(context: unknown, className: string): ContextHandle {
  const { handle, suite } = stateOf(context, className);
  requireAead(suite);
  return handle;
}

/** @internal */
export const sequenceOf = (context: unknown, className: string): bigint =>
  unwrap(native.getSequence(stateOf(context, className).handle));

/** @internal */
export function sealNext(handle: ContextHandle, plaintext: unknown, aad: unknown): Bytes {
  const input = readData('plaintext', plaintext, MAX_MESSAGE);
  const associated = optionalData('aad', aad, MAX_MESSAGE);
  const ciphertext = allocate(lengthOf(input) + TAG_LENGTH);
  unwrap(native.sealInto(handle, ciphertext, input, associated));
  return ciphertext;
}

/** @internal */
export function openNext(handle: ContextHandle, ciphertext: unknown, aad: unknown): Bytes {
  const input = readBytes('ciphertext', ciphertext, MAX_CIPHERTEXT);
  const associated = optionalData('aad', aad, MAX_MESSAGE);
  const plaintext = allocate(plaintextLength(input));
  unwrap(native.openInto(handle, plaintext, input, associated));
  return plaintext;
}
