// Turns what was found in a key's input into one checked key of the suite's KEM.
import type { KeyObject, webcrypto } from 'node:crypto';
import { type KemInfo, kems } from '../algorithms';
import { INTERNAL } from '../arguments';
import type { Data, NativeData } from '../bytes';
import { quote } from '../errors';
import { invalidKey, type KeyMaterial, native, unwrap } from '../native';
import type { NativeSuite } from '../native-suite';
import { rawLength, readKeys, type Wanted } from './forms';
import { fixedSize } from './jwk';
import { type Half, isKey, keyHandle, keyPair, type PrivateKey, PublicKey } from './key';

/** A JWK or a JWK Set. Spelled out, since `node:crypto` has no such type in every version of `@types/node`. */
type JwkInput = { kty?: string | undefined; [member: string]: unknown };

export type KeyInput =
  Data | JwkInput | webcrypto.JsonWebKey | KeyObject | webcrypto.CryptoKey | PublicKey | PrivateKey;

const OTHER_ALGORITHMS =
  /^(RSA(-PSS)?|DSA|DHX?|SM2|Ed(25519|448)|OpenSSH|symmetric|EC|(sec[pt]|prime|brainpool|ML-|SLH-)[\w-]{1,20})$/i;

function checkAlgorithm({ algorithm }: KeyMaterial, kem: KemInfo): void {
  if (algorithm === undefined || algorithm === kem.name) return;
  const keyKem = kems.find(({ name }) => name === algorithm)?.name;
  const known = keyKem || OTHER_ALGORITHMS.test(algorithm);
  const name = known ? algorithm.replace(/^ED/, 'Ed') : quote(algorithm, 16);
  throw invalidKey(`its type is ${name}, and the suite needs ${kem.name}`, keyKem && { keyKem });
}

const compressedLength = (kem: KemInfo): number | undefined =>
  kem.family === 'nist' ? kem.privateKeyLength + 1 : undefined;

const PUBLIC_FOR_PRIVATE = 'it is a public key, and a private key is needed';

function wrongLength(bytes: Uint8Array, kem: KemInfo, half: Half): Error {
  const compressed = compressedLength(kem);
  const isPoint = bytes.length === kem.publicKeyLength || (bytes.length === compressed && (bytes[0] ?? 0) >> 1 === 1);
  if (half === 'private' && isPoint && (kem.family !== 'nist' || (bytes[0] ?? 0) <= 4)) {
    return invalidKey(PUBLIC_FOR_PRIVATE);
  }
  if (bytes.length === 2 * rawLength({ kem, half })) {
    return invalidKey(`it is ${bytes.length} bytes, as long as two ${kem.name} ${half} keys; give one key at a time`);
  }
  const expected =
    half === 'private' ? kem.privateKeyLength : `${kem.publicKeyLength}${compressed ? ` or ${compressed}` : ''}`;
  return invalidKey(`it is ${bytes.length} bytes and not valid DER, and a raw ${kem.name} ${half} key is ${expected}`);
}

function publicFromRaw(suite: NativeSuite, bytes: Uint8Array): PublicKey {
  const { kem } = suite;
  if (bytes.length !== kem.publicKeyLength && bytes.length !== compressedLength(kem)) {
    throw wrongLength(bytes, kem, 'public');
  }
  return new PublicKey(INTERNAL, kem, unwrap(native.importPublicKey(suite.handle, bytes)));
}

function privateFromRaw(suite: NativeSuite, bytes: Uint8Array): PrivateKey {
  const { kem } = suite;
  const sized = kem.family === 'nist' ? fixedSize(bytes, kem.privateKeyLength) : bytes;
  if (sized?.length !== kem.privateKeyLength) throw wrongLength(bytes, kem, 'private');
  try {
    return keyPair(suite, unwrap(native.importPrivateKey(suite.handle, sized))).privateKey;
  } finally {
    sized.fill(0);
  }
}

interface Found {
  publicKey: PublicKey;
  privateKey?: PrivateKey | undefined;
}

function toKeys(suite: NativeSuite, { publicBytes, privateBytes }: KeyMaterial): Found {
  if (!privateBytes) return { publicKey: publicFromRaw(suite, publicBytes ?? new Uint8Array()) };
  const privateKey = privateFromRaw(suite, privateBytes);
  if (publicBytes && !privateKey.publicKey.export().equals(publicBytes)) {
    privateKey.dispose();
    throw invalidKey('its public and private halves do not match');
  }
  return { publicKey: privateKey.publicKey, privateKey };
}

/** A file may hold one key several times over, such as a private key and its certificate. */
function importOne(suite: NativeSuite, input: unknown, wanted: Wanted): Found {
  const materials = readKeys(input, wanted);
  const several = (): Error => invalidKey('it holds two different keys; give one key at a time');
  let kept: Found | undefined;
  try {
    if (new Set(materials.map(({ algorithm }) => algorithm)).size > 1) throw several();
    for (const material of materials) {
      checkAlgorithm(material, suite.kem);
      const found = toKeys(suite, material);
      if (kept) {
        const same = kept.publicKey.equals(found.publicKey);
        if (!same || kept.privateKey) found.privateKey?.dispose();
        if (!same) throw several();
      }
      if (!kept?.privateKey) kept = found;
    }
    if (!kept) throw invalidKey('it holds no key');
    return kept;
  } catch (error) {
    kept?.privateKey?.dispose();
    throw error;
  } finally {
    for (const { privateBytes } of materials) privateBytes?.fill(0);
  }
}

/** Of a private key in a form that says it is one, this takes the public half. */
export function importPublicKey(suite: NativeSuite, input: unknown): PublicKey {
  if (isKey(input)) {
    const key = input.type === 'private' ? input.publicKey : input;
    keyHandle('it', key, suite.kem, 'public');
    return key;
  }
  const { publicKey, privateKey } = importOne(suite, input, { kem: suite.kem, half: 'public' });
  privateKey?.dispose();
  return publicKey;
}

export function importPrivateKey(suite: NativeSuite, input: unknown, passphrase: NativeData | undefined): PrivateKey {
  // A copy, so that disposing of one key leaves the other.
  if (isKey(input))
    return privateFromRaw(suite, unwrap(native.exportRaw(keyHandle('it', input, suite.kem, 'private'))));
  const { privateKey } = importOne(suite, input, { kem: suite.kem, half: 'private', passphrase });
  if (!privateKey) throw invalidKey(PUBLIC_FOR_PRIVATE);
  return privateKey;
}
