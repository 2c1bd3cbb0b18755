// One-shot messages: the arguments of a seal or an open, for the sync and async calls alike.
import { isRecord } from './arguments';
import {
  allocate,
  asBuffer,
  type Bytes,
  type BytesLike,
  isBytes,
  lengthOf,
  optionalData,
  readBytes,
  readData,
} from './bytes';
import { kindOf, typeError } from './errors';
import { MAX_CIPHERTEXT, MAX_MESSAGE, TAG_LENGTH } from './limits';
import type { OpenCall, SealCall } from './native';
import type { NativeSuite } from './native-suite';
import { readEnc, readMessageSetup } from './setup';

export interface Sealed {
  enc: Bytes;
  ciphertext: Bytes;
}

/** The two parts of a message, or `enc` followed by the ciphertext. */
export type Message = { enc: BytesLike; ciphertext: BytesLike } | BytesLike;

/** A ciphertext too short to hold a tag counts as empty, and fails to open like any other forgery. */
export const plaintextLength = (ciphertext: Uint8Array): number => Math.max(0, lengthOf(ciphertext) - TAG_LENGTH);

/** The parts of a message, not yet checked. Reading them may run the caller's getters. */
export function splitMessage(suite: NativeSuite, message: unknown): [enc: unknown, ciphertext: unknown] {
  if (!ArrayBuffer.isView(message) && isRecord(message)) return [message.enc, message.ciphertext];
  if (!isBytes(message)) {
    throw typeError(`message must be { enc, ciphertext } or the two joined as bytes; got ${kindOf(message)}`);
  }
  const joined = asBuffer(readBytes('message', message));
  return [joined.subarray(0, suite.kem.encLength), joined.subarray(suite.kem.encLength)];
}

export function prepareSeal(suite: NativeSuite, key: unknown, data: unknown, value: unknown): [SealCall, Sealed] {
  const [setup, givenAad] = readMessageSetup(suite, 'sender', key, value);
  const plaintext = readData('plaintext', data, MAX_MESSAGE);
  const aad = optionalData('options.aad', givenAad, MAX_MESSAGE);
  const sealed = { enc: allocate(suite.kem.encLength), ciphertext: allocate(lengthOf(plaintext) + TAG_LENGTH) };
  return [[...setup, plaintext, aad, sealed.enc, sealed.ciphertext], sealed];
}

export function prepareOpen(suite: NativeSuite, key: unknown, message: unknown, value: unknown): [OpenCall, Bytes] {
  const [givenEnc, givenCiphertext] = splitMessage(suite, message);
  const [setup, givenAad] = readMessageSetup(suite, 'receiver', key, value);
  const ciphertext = readBytes('ciphertext', givenCiphertext, MAX_CIPHERTEXT);
  const aad = optionalData('options.aad', givenAad, MAX_MESSAGE);
  const enc = readEnc(suite, givenEnc);
  const plaintext = allocate(plaintextLength(ciphertext));
  return [[...setup, enc, ciphertext, aad, plaintext], plaintext];
}
