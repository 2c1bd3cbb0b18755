// This file declares the addon's functions, and turns their failures into errors.

import { HpkeError, outOfMemory, typeError, unsupported } from '../errors';
import type { Bytes, NativeData } from '../input/bytes';
import { loadBinary } from './loader';
import type { AeadInfo, KdfInfo, KemInfo, KemName } from './table';

type Handle<Kind> = { readonly handle: Kind };
export type SuiteHandle = Handle<'suite'>;
export type KeyHandle = Handle<'key'>;
export type ContextHandle = Handle<'context'>;
export type BatchHandle = Handle<'batch'>;

/** The addon never throws. It returns a failure as the string "cause:detail". */
export type Result<T = undefined> = T | string;
type Optional = NativeData | undefined;

export type SetupArguments = [
  suite: SuiteHandle,
  key: KeyHandle | undefined,
  mode: number,
  info: Optional,
  psk: Optional,
  pskId: Optional,
  senderKey: KeyHandle | undefined,
];

type SealArguments = [...SetupArguments, plaintext: NativeData, aad: Optional, encOut: Uint8Array, out: Uint8Array];
type OpenArguments = [...SetupArguments, enc: Uint8Array, ciphertext: Uint8Array, aad: Optional, out: Uint8Array];

/** A key's raw parts, as read from some format. `algorithm` is absent if the format does not name one. */
export interface KeyMaterial {
  algorithm?: string;
  publicBytes?: Uint8Array;
  privateBytes?: Uint8Array;
  /** What bytes that name no algorithm were read as, such as `'base64'`. */
  form?: string;
  isCertificate?: boolean;
}

export type DecodedDer = KeyMaterial & { rounds: number };

interface Native {
  describe(): Result<{
    kems: KemInfo[];
    kdfs: KdfInfo[];
    aeads: AeadInfo[];
    openssl: string;
    awsLc: string | undefined;
    linkage: 'static' | 'host';
  }>;
  createSuite(kem: number, kdf: number, aead: number, query: string | undefined, evpOnly: boolean): Result<SuiteHandle>;
  grease(suite: SuiteHandle, encOut: Uint8Array, out: Uint8Array): Result;

  generateKey(suite: SuiteHandle): Result<KeyHandle>;
  deriveKey(suite: SuiteHandle, ikm: Uint8Array): Result<KeyHandle>;
  importPublicKey(suite: SuiteHandle, raw: Uint8Array): Result<KeyHandle>;
  importPrivateKey(suite: SuiteHandle, raw: Uint8Array): Result<KeyHandle>;
  publicHalf(suite: SuiteHandle, key: KeyHandle): Result<KeyHandle>;
  exportRaw(key: KeyHandle): Result<Bytes>;
  exportDer(key: KeyHandle, passphrase: Optional): Result<Bytes>;
  sameKey(a: KeyHandle, b: KeyHandle): Result<boolean>;
  /** Gives only `rounds` if the key asks for more rounds of key derivation than `mostRounds`. */
  decodeDer(
    der: Uint8Array,
    passphrase: Optional,
    dekInfo: Optional,
    mostRounds: number,
  ): Result<DecodedDer | undefined>;
  checkEnc(suite: SuiteHandle, enc: Uint8Array): Result<KeyHandle | undefined>;
  keyFromDeviceResults(
    publicKey: KeyHandle,
    withEphemeral: Optional,
    longTerm: Optional,
    secret: Optional,
  ): Result<KeyHandle>;
  disposeKey(key: KeyHandle): Result;

  seal(...args: SealArguments): Result;
  open(...args: OpenArguments): Result;
  sealAsync(...args: SealArguments): Result<Promise<Result>>;
  openAsync(...args: OpenArguments): Result<Promise<Result>>;
  encapsulate(...args: [...SetupArguments, encOut: Uint8Array]): Result<Bytes>;
  decapsulate(...args: [...SetupArguments, enc: Uint8Array]): Result<Bytes>;

  createSender(...args: [...SetupArguments, encOut: Uint8Array, engine: number, ikmE: Optional]): Result<ContextHandle>;
  createReceiver(...args: [...SetupArguments, enc: Uint8Array, engine: number]): Result<ContextHandle>;
  createSenderAsync(...args: [...SetupArguments, encOut: Uint8Array]): Result<Promise<Result<ContextHandle>>>;
  createReceiverAsync(...args: [...SetupArguments, enc: Uint8Array]): Result<Promise<Result<ContextHandle>>>;
  sealInto(context: ContextHandle, target: Uint8Array, plaintext: NativeData, aad: Optional): Result<number>;
  openInto(context: ContextHandle, target: Uint8Array, ciphertext: Uint8Array, aad: Optional): Result<number>;
  exportSecret(context: ContextHandle, out: Uint8Array, exporterContext: NativeData): Result;
  getSequence(context: ContextHandle): Result<bigint>;
  setSequence(context: ContextHandle, sequence: bigint): Result;
  isOnEvp(context: ContextHandle): Result<boolean>;
  disposeContext(context: ContextHandle): Result;

  sealReply(request: ContextHandle, label: NativeData, plaintext: NativeData, out: Uint8Array): Result;
  openReply(request: ContextHandle, label: NativeData, reply: Uint8Array, out: Uint8Array): Result;
  createReply(request: ContextHandle, label: NativeData, nonceOut: Uint8Array): Result<ContextHandle>;
  createReplyWithNonce(request: ContextHandle, label: NativeData, nonce: Uint8Array): Result<ContextHandle>;

  createBatch(...args: [...SetupArguments, enc: undefined, aad: Optional]): Result<BatchHandle>;
  /** Adds a message to the batch's current slice, and returns whether the slice is now full. */
  addToBatch(
    batch: BatchHandle,
    enc: Uint8Array,
    ciphertext: Uint8Array,
    aad: Optional,
    info: Optional,
    out: Uint8Array,
  ): Result<boolean>;
  startBatchSlice(batch: BatchHandle): Result<Promise<Result<Result[]>>>;
  /** Disposes of a batch, and cancels its slices that have not started. */
  disposeBatch(batch: BatchHandle): Result;
  cancelJobs(): Result;
}

export const native = loadBinary() as Native;

/** The refusals that our own code acts on: a public key given for a private one, or raw bytes of the wrong length. */
type KeyFault = 'public' | 'length';

const keyRefusals = new WeakMap<object, { reason: string; fault: KeyFault | undefined }>();

export function invalidKey(reason: string, fault?: KeyFault, keyKem?: KemName): HpkeError {
  const error = new HpkeError('ERR_HPKE_INVALID_KEY', `the key cannot be used: ${reason}`, keyKem && { keyKem });
  keyRefusals.set(error, { reason, fault });
  return error;
}

/** Returns why a key was refused, or undefined for any other error. */
export const keyRefusal = (error: unknown) => keyRefusals.get(error as object);

export const failedOpen = (): HpkeError =>
  new HpkeError(
    'ERR_HPKE_OPEN',
    'the ciphertext does not authenticate. It and enc must be unaltered, and the suite, keys, mode, info, aad, ' +
      "psk, pskId and message order (sequence) must match the sender's",
  );

export function toError(failure: string): Error {
  const colon = failure.indexOf(':');
  const detail = failure.slice(colon + 1);
  switch (failure.slice(0, colon)) {
    case 'open':
      return failedOpen();
    case 'decap':
      return new HpkeError(
        'ERR_HPKE_DECAP',
        'enc is not a valid encapsulation: its point must be uncompressed, on the curve and not of low order',
      );
    case 'key':
      return invalidKey(detail);
    case 'limit':
      return new HpkeError('ERR_HPKE_MESSAGE_LIMIT', 'the sequence number is spent; set up a new context');
    case 'disposed':
      return new HpkeError('ERR_HPKE_DISPOSED', 'this private key or context has been disposed');
    case 'unsupported':
      return unsupported(`${detail} is not available with this OpenSSL and these options`);
    case 'argument':
      return typeError(detail);
    case 'memory':
      return outOfMemory(detail);
    default:
      return new HpkeError('ERR_HPKE_INTERNAL', `OpenSSL failed: ${detail}`);
  }
}

export function unwrap<T>(result: Result<T>): T {
  if (typeof result === 'string') throw toError(result);
  return result;
}
