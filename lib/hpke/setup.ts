// Setup options, from what the caller wrote to what the addon takes.

import { HpkeError, typeError, unsupported } from '../errors';
import { type Fields, oneOf, readOptions } from '../input/arguments';
import { type BytesLike, type Data, lengthOf, optionalData, readBytes, readData } from '../input/bytes';
import { MAX_PARAMETER, MIN_SECRET } from '../input/limits';
import { keyHandle, type PrivateKey, type PublicKey } from '../keys/key';
import type { Setup } from '../native/addon';
import { isDhkem } from '../native/algorithms';
import { type NativeSuite, requireAead } from '../native/suite';

type Psk = { psk: BytesLike; pskId: Data };
type NoPsk = { psk?: never; pskId?: never };

/** The modes that the KEM has on its own. */
export type KemOptions<SenderKey> = { mode?: 'base'; senderKey?: never } | { mode: 'auth'; senderKey: SenderKey };

/** A mode with exactly its own inputs. Both sides must give the same. */
export type SetupOptions<SenderKey> = { info?: Data | undefined } & (
  | (KemOptions<SenderKey> & NoPsk)
  | ({ mode: 'psk'; senderKey?: never } & Psk)
  | ({ mode: 'auth-psk'; senderKey: SenderKey } & Psk)
);

export type SenderOptions = SetupOptions<PrivateKey>;
export type ReceiverOptions = SetupOptions<PublicKey>;
export type SealOptions = SenderOptions & { aad?: Data | undefined };
export type OpenOptions = ReceiverOptions & { aad?: Data | undefined };

export type Role = 'sender' | 'receiver';

// In the order of their numbers, RFC 9180, section 5.
const MODES = ['base', 'psk', 'auth', 'auth-psk'] as const;

export const SETUP_OPTIONS: readonly string[] = ['mode', 'info', 'psk', 'pskId', 'senderKey'];
const MESSAGE_OPTIONS: readonly string[] = [...SETUP_OPTIONS, 'aad'];

function modeField(options: Fields, name: string, mode: string, needed: boolean): unknown {
  if (!needed) {
    if (name in options)
      throw typeError(`options.${name} has no place in mode '${mode}'; set options.mode or remove it`);
    return undefined;
  }
  const value = options[name];
  if (value === undefined) throw typeError(`mode '${mode}' needs options.${name}, which is missing or undefined`);
  return value;
}

/** Reading `options` may run the caller's getters, so this comes before any other bytes are checked. */
export function readSetup(suite: NativeSuite, role: Role, key: unknown, options: Fields): Setup {
  const mode = 'mode' in options ? oneOf('options.mode', options.mode, MODES) : 'base';
  const hasPsk = mode === 'psk' || mode === 'auth-psk';
  const hasAuth = mode === 'auth' || mode === 'auth-psk';
  const psk = modeField(options, 'psk', mode, hasPsk);
  const pskId = modeField(options, 'pskId', mode, hasPsk);
  const senderKey = modeField(options, 'senderKey', mode, hasAuth);
  const info = options.info;
  if (hasAuth && !isDhkem(suite.kem)) {
    throw unsupported(`${suite.kem.name} has no mode '${mode}'; use 'psk', or sign the message`);
  }

  const sending = role === 'sender';
  return [
    suite.handle,
    keyHandle(sending ? 'publicKey' : 'privateKey', key, suite.kem, sending ? 'public' : 'private'),
    MODES.indexOf(mode),
    optionalData('options.info', info, suite.kdf.maxInfoLength),
    hasPsk ? readBytes('options.psk', psk, MAX_PARAMETER, MIN_SECRET) : undefined,
    hasPsk ? readData('options.pskId', pskId, MAX_PARAMETER, 1) : undefined,
    hasAuth ? keyHandle('options.senderKey', senderKey, suite.kem, sending ? 'private' : 'public') : undefined,
  ];
}

/** For a call that seals or opens. `aad` is read with the other options, and left for the caller to check. */
export function readMessageSetup(suite: NativeSuite, role: Role, key: unknown, value: unknown): [Setup, aad: unknown] {
  const options = readOptions(value, MESSAGE_OPTIONS);
  const aad = options.aad;
  const setup = readSetup(suite, role, key, options);
  requireAead(suite);
  return [setup, aad];
}

export function readKemSetup(suite: NativeSuite, role: Role, key: unknown, value: unknown): Setup {
  const options = readOptions(value, ['mode', 'senderKey']);
  if ('mode' in options) oneOf('options.mode', options.mode, ['base', 'auth']);
  return readSetup(suite, role, key, options);
}

export function readEnc(suite: NativeSuite, value: unknown): Uint8Array {
  const enc = readBytes('enc', value);
  const { name, encLength } = suite.kem;
  if (lengthOf(enc) !== encLength) {
    throw new HpkeError('ERR_HPKE_DECAP', `enc is ${lengthOf(enc)} bytes; for ${name} it must be ${encLength}`);
  }
  return enc;
}
