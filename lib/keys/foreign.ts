// This file recognises the keys of other systems. They do not import, but the error says what they are.
import { invalidKey, type KeyMaterial } from '../native/addon';
import type { KemInfo } from '../native/table';

const TINK_TYPE = 'type.googleapis.com/google.crypto.tink';

const tink = (): Error => invalidKey('it is a Tink keyset; take the raw key out of it first');

export function refuseForeignText(text: string): void {
  if (/^(age1[a-z\d]{58,}[ \r]?$|AGE-(SECRET-KEY|PLUGIN)-)/m.test(text)) {
    throw invalidKey('it is an age key, and we do not read Bech32');
  }
}

/** Throws an error that names the format if `bytes` are a Tink keyset or a COSE key. */
export function refuseForeignBytes(bytes: Uint8Array): void {
  if (Buffer.prototype.includes.call(bytes, TINK_TYPE)) throw tink();
  // A COSE key is a CBOR map of a few entries that starts with the type OKP, EC2 or AKP (RFC 9052, section 7).
  const [map = 0, label, type = 0] = bytes;
  if (map >= 0xa3 && map <= 0xa9 && label === 1 && [1, 2, 7].includes(type)) {
    throw invalidKey('it starts as a COSE key does. If it is one, give its coordinates as a JWK, or as raw bytes');
  }
}

const ML_KEM_SEED = 64;

/** Refuses a hybrid key that is made of two unrelated keys, as pyca/cryptography writes it. */
export function refuseSplitHybrid(materials: readonly KeyMaterial[], kem: KemInfo): void {
  if (kem.family !== 'hybrid') return;
  const [, size, curve = ''] = /^MLKEM(\d+)-(.*)/.exec(kem.name) ?? [];
  const parts = [`ML-KEM-${size}`, curve.replace('P', 'P-')];
  const isSplit = parts.every((part) => materials.some(({ algorithm }) => algorithm === part));
  const [{ algorithm, privateBytes } = {}] = materials;
  const isJoined = !algorithm && privateBytes?.length === ML_KEM_SEED + (curve === 'P384' ? 48 : 32);
  if (!isSplit && !isJoined) return;
  const both = `an ${parts[0]} key and a separate ${parts[1]} key`;
  throw invalidKey(
    materials.some((material) => material.privateBytes)
      ? `it ${isSplit ? 'is' : 'is as long as'} ${both}, and has no seed. A private ${kem.name} key is ` +
          'the one seed that both come from, so make a new key here and give the other side its public half'
      : `it is ${both}; give their raw bytes joined, in that order`,
  );
}

/** Says what an object is that has the members of one of our keys, and is none. */
export function describeLookalike({ kem, type, export: write }: Readonly<Record<string, unknown>>): string | undefined {
  if (typeof kem !== 'string' || (type !== 'public' && type !== 'private')) return undefined;
  return typeof write === 'function'
    ? "a key from another copy of hpke-native. Load only one copy, or import key.export('jwk')"
    : 'a copy, as postMessage or JSON makes, which holds no key material. Send key.export(), and import that';
}

export function refuseForeignObject(object: Readonly<Record<string, unknown>>): void {
  if (object.kty !== undefined) return;
  if ('primaryKeyId' in object || 'encryptedKeyset' in object) throw tink();
  if (object.type === 'external') throw invalidKey('it is an ExternalKey, whose secret stays on its device');
  const lookalike = describeLookalike(object);
  if (lookalike) throw invalidKey(`it is ${lookalike}`);
}
