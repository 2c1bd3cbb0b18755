// Keys of other systems. They do not import, but the error should say what they are.
import { invalidKey } from '../native/addon';

const TINK_TYPE = 'type.googleapis.com/google.crypto.tink';

const tink = (): Error => invalidKey('it is a Tink keyset; take the raw key out of it first');

export function refuseForeignText(text: string): void {
  if (/^(age1[a-z\d]{58,}[ \r]?$|AGE-(SECRET-KEY|PLUGIN)-)/m.test(text)) {
    throw invalidKey('it is an age key, which serves only age');
  }
}

/** For bytes that are no key of ours. */
export function refuseForeignBytes(bytes: Uint8Array): void {
  if (Buffer.prototype.includes.call(bytes, TINK_TYPE)) throw tink();
  // A CBOR map of a few entries that starts with the key type OKP, EC2 or AKP (RFC 9052, section 7).
  const [map = 0, label, type = 0] = bytes;
  if (map >= 0xa3 && map <= 0xa9 && label === 1 && [1, 2, 7].includes(type)) {
    throw invalidKey('it is a COSE key; give its coordinates as a JWK, or as raw bytes');
  }
}

/** What `postMessage`, `structuredClone` and JSON make of one of our keys. */
export const isCopiedKey = ({ kem, type }: Readonly<Record<string, unknown>>): boolean =>
  typeof kem === 'string' && (type === 'public' || type === 'private');

export const COPIED_KEY =
  'a copy, as postMessage or JSON makes, which holds no key material. Send key.export(), and import that';

export function refuseForeignObject(object: Readonly<Record<string, unknown>>): void {
  if (object.kty !== undefined) return;
  if ('primaryKeyId' in object || 'encryptedKeyset' in object) throw tink();
  if (object.type === 'external') throw invalidKey('it is an ExternalKey, whose secret stays on its device');
  if (isCopiedKey(object)) throw invalidKey(`it is ${COPIED_KEY}`);
}
