// This file puts a setup's named inputs in the addon's order, for one-shot messages and for jobs.

import type { NativeData } from '../input/bytes';
import {
  type BatchHandle,
  type ContextHandle,
  type KeyHandle,
  native,
  type Result,
  type SetupArguments,
  unwrap,
} from './addon';
import type { NativeSuite } from './suite';

/** The checked inputs of RFC 9180's Setup functions. An external private key has no handle, and leaves its place empty. */
export interface Setup {
  readonly suite: NativeSuite;
  /** The recipient's key. A sender gives the public key, and a receiver gives the private key. */
  readonly key: KeyHandle | undefined;
  readonly mode: number;
  readonly info?: NativeData | undefined;
  readonly psk?: NativeData | undefined;
  readonly pskId?: NativeData | undefined;
  readonly senderKey?: KeyHandle | undefined;
  /** The private key as the caller gave it. */
  readonly privateKey?: unknown;
}

export type Sealing = { readonly plaintext: NativeData; readonly aad: NativeData | undefined };
export type Opening = {
  readonly enc: Uint8Array;
  readonly ciphertext: Uint8Array;
  readonly aad: NativeData | undefined;
};
type SealedInto = { readonly enc: Uint8Array; readonly ciphertext: Uint8Array };

/** A promise of a native result, which may still be a failure and must go through `unwrap`. */
export type Job<T = undefined> = Promise<Result<T>>;

export function inOrder({ suite, key, mode, info, psk, pskId, senderKey }: Setup): SetupArguments {
  return [suite.handle, key, mode, info, psk, pskId, senderKey];
}

let watchesExit = false;

function started<T>(job: Result<Job<T>>): Job<T> {
  if (!watchesExit) {
    watchesExit = true;
    // `process.exit()` waits for the pool's threads, which would first work off all that is queued.
    // This listener goes first, since an earlier one that exits again would keep it from running.
    process.prependOnceListener('exit', native.cancelJobs);
  }
  return unwrap(job);
}

// The two calls that have the least other work spell their arguments out, since a spread costs them half a percent.
export function seal(setup: Setup, { plaintext, aad }: Sealing, { enc, ciphertext }: SealedInto): undefined {
  const { suite, key, mode, info, psk, pskId, senderKey } = setup;
  return unwrap(native.seal(suite.handle, key, mode, info, psk, pskId, senderKey, plaintext, aad, enc, ciphertext));
}

export function open(setup: Setup, { enc, ciphertext, aad }: Opening, out: Uint8Array): undefined {
  const { suite, key, mode, info, psk, pskId, senderKey } = setup;
  return unwrap(native.open(suite.handle, key, mode, info, psk, pskId, senderKey, enc, ciphertext, aad, out));
}

export const sealAsync = (setup: Setup, { plaintext, aad }: Sealing, out: SealedInto): Job =>
  started(native.sealAsync(...inOrder(setup), plaintext, aad, out.enc, out.ciphertext));

export const openAsync = (setup: Setup, { enc, ciphertext, aad }: Opening, out: Uint8Array): Job =>
  started(native.openAsync(...inOrder(setup), enc, ciphertext, aad, out));

export const createSenderAsync = (setup: Setup, encOut: Uint8Array): Job<ContextHandle> =>
  started(native.createSenderAsync(...inOrder(setup), encOut));

export const createReceiverAsync = (setup: Setup, { enc }: Pick<Opening, 'enc'>): Job<ContextHandle> =>
  started(native.createReceiverAsync(...inOrder(setup), enc));

export const startBatchSlice = (batch: BatchHandle): Job<Result[]> => started(native.startBatchSlice(batch));
