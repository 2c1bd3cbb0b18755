// This file holds what both sides know of the format, which docs/services.md describes.

import { hasCode, type KemName, typeError } from '../errors';
import { CipherSuite } from '../hpke/suite';
import { builtin } from '../input/builtins';
import { type ExternalKey, isExternalKey } from '../keys/external';
import type { KeyInput } from '../keys/import';
import { isKey, type PrivateKey, type PublicKey } from '../keys/key';
import { invalidKey, keyRefusal } from '../native/addon';

export const LABEL = 'hpke-native http';
export const TYPES = {
  request: 'application/vnd.hpke-native.request',
  response: 'application/vnd.hpke-native.response',
};
export const CLIENT_FIELD = 'hpke-client';
export const TIME_FIELD = 'hpke-time';

export const isName = (value: unknown): value is string => typeof value === 'string' && /^[!-~]{1,128}$/.test(value);

export function checkName(what: string, value: unknown): asserts value is string {
  if (!isName(value)) throw typeError(`${what} must be 1 to 128 visible ASCII characters`);
}

export const keyIdOf = (key: PublicKey): number =>
  builtin('crypto').createHash('sha256').update(key.export()).digest().readUInt8(0);

export const suiteOf = (kem: KemName): CipherSuite => new CipherSuite({ kem, kdf: 1, aead: 1, engine: 'evp' });

/** Gives HPKE's mode and its inputs, or undefined for the base mode. The PSK's ID is the client's name. */
export function modeOf(name: string, senderKey: object | undefined, psk: Uint8Array | undefined) {
  if (senderKey && psk) return { mode: 'auth-psk', senderKey, psk, pskId: name };
  return senderKey ? { mode: 'auth', senderKey } : psk && { mode: 'psk', psk, pskId: name };
}

/** Imports a key in a form that names its KEM. A suite of another KEM refuses such a key, and says which it is for. */
function importNamed<Key>(name: string, read: (suite: CipherSuite) => Key): Key {
  try {
    for (const kem of ['X448', 'X25519'] as const) {
      try {
        (read(suiteOf(kem)) as Partial<PrivateKey>).dispose?.();
      } catch (error) {
        if (hasCode(error, 'ERR_HPKE_INVALID_KEY') && error.keyKem) return read(suiteOf(error.keyKem));
        if (keyRefusal(error)?.fault !== 'length') throw error;
      }
    }
    throw invalidKey(
      'it does not name its KEM. Give the contents of a PEM or JWK file, or import it with a suite first',
    );
  } catch (error) {
    if (error instanceof Error) error.message = `${name}: ${error.message}`;
    throw error;
  }
}

export function toPublicKey(value: unknown, name: string): PublicKey {
  if (isKey(value) && value.type === 'public') return value;
  return importNamed(name, (suite) => suite.importPublicKey(value as KeyInput));
}

export function toPrivateKey(value: unknown, name: string): PrivateKey | ExternalKey {
  if (isExternalKey(value) || (isKey(value) && value.type === 'private')) return value;
  return importNamed(name, (suite) => suite.importPrivateKey(value as KeyInput));
}
