import { rangeError, wrongType } from '../errors';
import { byteCount, INTERNAL } from '../input/arguments';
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
import { givenAad, refuseSurplus } from '../input/surplus';
import { type ContextHandle, native, unwrap } from '../native/addon';
import { inOrder, type Setup } from '../native/calls';
import type { NativeSuite } from '../native/suite';
import { messageHandle, NativeContext, openNext, sealNext, sequenceOf, stateOf } from './handles';
import { plaintextLength } from './messages';
import {
  openReply,
  type ReplyReceiver,
  type ReplySender,
  sealReply,
  startReplyReceiver,
  startReplySender,
} from './replies';
import { readEnc } from './setup';

/** The code that runs a context: OpenSSL's own HPKE, or our key schedule on OpenSSL's primitives. */
export type Engine = 'ossl-hpke' | 'evp';

function readTarget(value: unknown, needed: number): Uint8Array {
  const target = readBytes('target', value);
  if (lengthOf(target) < needed) throw rangeError(`target is ${lengthOf(target)} bytes; the result needs ${needed}`);
  return target;
}

/** The members that a sender and a receiver share. */
abstract class Context extends NativeContext {
  /** The engine that runs this context now. Both engines give the same bytes, so the other side need not match. */
  get engine(): Engine {
    return unwrap(native.isOnEvp(stateOf(this).handle)) ? 'evp' : 'ossl-hpke';
  }

  /**
   * Derives a secret that the other side can derive too, from the same `context` and `length`. A replayed request gives
   * the same secret, so do not encrypt an answer with it: use `sealReply`.
   */
  export(context: Data, length: number): Bytes {
    const { handle, suite } = stateOf(this);
    refuseSurplus('export', arguments, 2);
    const exporterContext = readData('the exporter context', context, MAX_EXPORTER_CONTEXT);
    const secret = allocate(byteCount('the export length', length, 0, suite.kdf.maxExportLength));
    unwrap(native.exportSecret(handle, secret, exporterContext));
    return secret;
  }
}

/** A context that seals messages to one receiver, and opens its replies. It comes from `suite.createSender`. */
export class Sender extends Context {
  /** The encapsulated key. It is not secret. The receiver needs it for `createReceiver`. */
  readonly enc: Bytes;

  /** @internal */
  constructor(token: symbol, suite: NativeSuite, handle: ContextHandle, enc: Bytes) {
    super(token, { handle, suite, className: 'Sender' });
    this.enc = enc;
  }

  /** The number of the next message, from 0. Setting it would reuse a nonce, so it is read-only. */
  get sequence(): bigint {
    return sequenceOf(this, 'Sender');
  }

  /**
   * Encrypts the next message. The receiver must open them in this order, each with the same `aad`.
   * @throws `ERR_HPKE_DISPOSED` after `dispose()`, and `ERR_HPKE_UNSUPPORTED` on an export-only suite.
   * @example
   * const sender = suite.createSender(publicKey);
   * const [first, second] = [sender.seal('one'), sender.seal('two', 'last')];
   * const receiver = suite.createReceiver(privateKey, sender.enc);
   * console.log(`${receiver.open(first)} ${receiver.open(second, 'last')}`); // one two
   */
  seal(plaintext: Data, aad?: Data): Bytes {
    return sealNext(messageHandle(this, 'Sender'), plaintext, givenAad(aad, arguments));
  }

  /** Works like `seal`, but writes into `target`, which needs 16 bytes more than the plaintext. Returns the length. */
  sealInto(target: BytesLike, plaintext: Data, aad?: Data): number {
    const handle = messageHandle(this, 'Sender');
    const associated = optionalData('aad', givenAad(aad, arguments), MAX_MESSAGE);
    const input = readData('plaintext', plaintext, MAX_MESSAGE);
    return unwrap(native.sealInto(handle, readTarget(target, lengthOf(input) + TAG_LENGTH), input, associated));
  }

  /**
   * Decrypts what the receiver's `sealReply` made with the same `label`.
   * @throws `ERR_HPKE_OPEN` if the reply is altered or cut, answers another request, or has another label.
   * @example
   * const sender = suite.createSender(publicKey);
   * const reply = suite.createReceiver(privateKey, sender.enc).sealReply('orders/v1 reply', 'accepted');
   * console.log(`${sender.openReply('orders/v1 reply', reply)}`); // accepted
   */
  openReply(label: Data, reply: BytesLike): Bytes {
    refuseSurplus('openReply', arguments, 2);
    return openReply(stateOf(this, 'Sender'), label, reply);
  }

  /** Creates the context that opens a reply of several messages. `label` and `nonce` come from `createReplySender`. */
  createReplyReceiver(label: Data, nonce: BytesLike): ReplyReceiver {
    return startReplyReceiver(stateOf(this, 'Sender'), label, nonce);
  }
}

/** A context that opens one sender's messages in order, and seals replies. It comes from `suite.createReceiver`. */
export class Receiver extends Context {
  /** @internal */
  constructor(token: symbol, suite: NativeSuite, handle: ContextHandle) {
    super(token, { handle, suite, className: 'Receiver' });
  }

  /** The number of the next message, from 0. Set it to skip ahead or go back; replays are then yours to catch. */
  get sequence(): bigint {
    return sequenceOf(this, 'Receiver');
  }

  /** Makes the next `open` expect the message of this number. */
  set sequence(value: bigint | number) {
    const { handle } = stateOf(this, 'Receiver');
    if (typeof value !== 'bigint' && typeof value !== 'number') {
      throw wrongType('sequence', 'a bigint or a number', value);
    }
    if ((typeof value === 'number' && !Number.isSafeInteger(value)) || value < 0 || value >= 2n ** 64n) {
      throw rangeError(`sequence must be a bigint or safe integer from 0 to 2^64 - 1; got ${value}`);
    }
    unwrap(native.setSequence(handle, BigInt(value)));
  }

  /**
   * Decrypts the next message. A failed call leaves the context as it was.
   * @throws `ERR_HPKE_OPEN` if the message is altered or out of order, or `aad` or an option differs from the sender's.
   */
  open(ciphertext: BytesLike, aad?: Data): Bytes {
    return openNext(messageHandle(this, 'Receiver'), ciphertext, givenAad(aad, arguments));
  }

  /** Works like `open`, but writes into `target` and returns the length. A failure leaves no plaintext there. */
  openInto(target: BytesLike, ciphertext: BytesLike, aad?: Data): number {
    const handle = messageHandle(this, 'Receiver');
    const associated = optionalData('aad', givenAad(aad, arguments), MAX_MESSAGE);
    const input = readBytes('ciphertext', ciphertext, MAX_CIPHERTEXT);
    return unwrap(native.openInto(handle, readTarget(target, plaintextLength(input)), input, associated));
  }

  /**
   * Encrypts an answer that only this request's sender can open, with `openReply` and the same `label`.
   * Each reply has a key of its own, so this is safe to call twice, and for a replayed request.
   * @throws `ERR_HPKE_UNSUPPORTED` for an export-only suite or a SHAKE KDF.
   * @example
   * const receiver = suite.createReceiver(privateKey, suite.createSender(publicKey).enc);
   * console.log(receiver.sealReply('orders/v1 reply', 'accepted').length); // 40
   */
  sealReply(label: Data, plaintext: Data): Bytes {
    refuseSurplus('sealReply', arguments, 2);
    return sealReply(stateOf(this, 'Receiver'), label, plaintext);
  }

  /** Creates the context that seals a reply in several messages. The sender needs the same `label`, and its `nonce`. */
  createReplySender(label: Data): ReplySender {
    return startReplySender(stateOf(this, 'Receiver'), label);
  }
}

/** @internal `engine` is 0 for the usual choice, 1 to force OSSL_HPKE and 2 to force EVP. */
export function startSender(setup: Setup, engine = 0, ikmE?: Uint8Array): Sender {
  const enc = allocate(setup.suite.kem.encLength);
  return new Sender(INTERNAL, setup.suite, unwrap(native.createSender(...inOrder(setup), enc, engine, ikmE)), enc);
}

/** @internal */
export function startReceiver(setup: Setup, enc: unknown, engine = 0): Receiver {
  const handle = unwrap(native.createReceiver(...inOrder(setup), readEnc(setup.suite, enc), engine));
  return new Receiver(INTERNAL, setup.suite, handle);
}
