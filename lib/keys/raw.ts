// This file imports keys from raw bytes, in RFC 9180's form and in the similar forms that other libraries write.

import { unlessRefused } from '../errors';
import { INTERNAL } from '../input/arguments';
import { builtin } from '../input/builtins';
import { type Bytes, join, lengthOf, readBytes } from '../input/bytes';
import { invalidKey, type KeyMaterial, native, unwrap } from '../native/addon';
import { isDhkem } from '../native/algorithms';
import type { NativeSuite } from '../native/suite';
import type { KemInfo } from '../native/table';
import { refuseForeignBytes } from './foreign';
import { rawLength } from './forms';
import { fixedSize, UNCOMPRESSED } from './jwk';
import { type Half, keyPair, type PrivateKey, PublicKey } from './key';

const compressedLength = (kem: KemInfo): number | undefined =>
  kem.family === 'nist' ? kem.privateKeyLength + 1 : undefined;

export const publicForPrivate = (): Error => invalidKey('it is a public key, and a private key is needed', 'public');

const SHA3_256_LENGTH = 32;

const hasIntegrityCheckedLength = (kem: KemInfo, bytes: Uint8Array): boolean =>
  /^(ML-KEM-|MLKEM768-X25519)/.test(kem.name) && bytes.length === kem.privateKeyLength + SHA3_256_LENGTH;

function wrongLength(bytes: Uint8Array, kem: KemInfo, half: Half): Error {
  refuseForeignBytes(bytes);
  const compressed = compressedLength(kem);
  const isPoint = bytes.length === kem.publicKeyLength || (bytes.length === compressed && (bytes[0] ?? 0) >> 1 === 1);
  if (half === 'private' && isPoint && (kem.family !== 'nist' || (bytes[0] ?? 0) <= 4)) return publicForPrivate();
  const expected =
    half === 'private' ? kem.privateKeyLength : `${kem.publicKeyLength}${compressed ? ` or ${compressed}` : ''}`;
  const facts = [
    `it is ${bytes.length} bytes, which are not valid DER of a key, and a raw ${kem.name} ${half} key is ${expected}`,
    bytes.length === 2 * rawLength({ kem, half }) && `It is as long as two ${kem.name} ${half} keys`,
    half === 'private' &&
      hasIntegrityCheckedLength(kem, bytes) &&
      "Read as Apple's integrityCheckedRepresentation, the hash at its end does not match",
  ];
  return invalidKey(facts.filter(Boolean).join('. '), 'length');
}

export function publicFromRaw(suite: NativeSuite, bytes: Uint8Array): PublicKey {
  const { kem } = suite;
  if (bytes.length !== kem.publicKeyLength && bytes.length !== compressedLength(kem)) {
    throw wrongLength(bytes, kem, 'public');
  }
  return new PublicKey(INTERNAL, kem, unwrap(native.importPublicKey(suite.handle, bytes)));
}

export function privateFromRaw(suite: NativeSuite, bytes: Uint8Array): PrivateKey {
  const { kem } = suite;
  const sized = kem.family === 'nist' ? fixedSize(bytes, kem.privateKeyLength) : bytes;
  if (!sized || ![kem.privateKeyLength, kem.expandedKeyLength].includes(sized.length))
    throw wrongLength(bytes, kem, 'private');
  try {
    return keyPair(suite, unwrap(native.importPrivateKey(suite.handle, sized))).privateKey;
  } finally {
    sized.fill(0);
  }
}

/** Copies a key that must have exactly RFC 9180's length. The addon refuses a NIST point that is not uncompressed. */
export function readExactlyRaw(kem: KemInfo, input: unknown, half: Half): Bytes {
  const bytes = readBytes("a key in the format 'raw'", input);
  const expected = rawLength({ kem, half });
  if (lengthOf(bytes) === expected) return join([bytes]);
  throw invalidKey(`it is ${lengthOf(bytes)} bytes, and a raw ${kem.name} ${half} key is ${expected}`);
}

const isOnCurve = (suite: NativeSuite, point: Uint8Array): boolean =>
  unlessRefused(() => publicFromRaw(suite, point), 'ERR_HPKE_INVALID_KEY') !== undefined;

/** Unwraps a point from an OCTET STRING, which is how PKCS#11's CKA_EC_POINT holds it. */
function outOfOctetString(kem: KemInfo, bytes: Uint8Array): Uint8Array | undefined {
  for (const length of [kem.publicKeyLength, compressedLength(kem) ?? kem.publicKeyLength]) {
    const head = length < 0x80 ? [4, length] : [4, 0x81, length];
    const isWrapped = bytes.length === head.length + length && head.every((byte, at) => bytes[at] === byte);
    if (isWrapped) return bytes.subarray(head.length);
  }
  return undefined;
}

/** Apple's `integrityCheckedRepresentation` is a key's seed, and then the SHA3-256 of its public key. */
function withoutIntegrityCheck(suite: NativeSuite, material: KeyMaterial): KeyMaterial {
  const bytes = material.privateBytes ?? material.publicBytes;
  if (!bytes || !hasIntegrityCheckedLength(suite.kem, bytes)) return material;
  const seed = bytes.subarray(0, -SHA3_256_LENGTH);
  const key = privateFromRaw(suite, join([seed]));
  key.dispose();
  const hash = builtin('crypto').createHash('sha3-256').update(key.publicKey.export()).digest();
  return hash.equals(bytes.subarray(seed.length)) ? { privateBytes: seed } : material;
}

export function unwrapVariantForms(suite: NativeSuite, material: KeyMaterial): KeyMaterial {
  const { algorithm, privateBytes, publicBytes } = material;
  if (algorithm !== undefined) return material;
  if (!isDhkem(suite.kem)) return withoutIntegrityCheck(suite, material);
  // A private X25519 or X448 key in an OCTET STRING looks like a public one, so it is not unwrapped.
  const bytes = publicBytes ?? (suite.kem.family === 'nist' ? privateBytes : undefined);
  const point = bytes && outOfOctetString(suite.kem, bytes);
  return point ? { publicBytes: point } : unwrapAppleForms(suite, material);
}

/**
 * Reads Apple's forms for the NIST curves: a point without its first byte, and a point followed by its scalar. Other
 * keys have those lengths too, but do not hold a point of this curve by chance.
 */
function unwrapAppleForms(suite: NativeSuite, material: KeyMaterial): KeyMaterial {
  const { family, publicKeyLength, privateKeyLength } = suite.kem;
  const bytes = material.privateBytes ?? material.publicBytes;
  if (family !== 'nist' || !bytes) return material;
  if (bytes.length === publicKeyLength - 1) {
    const publicBytes = join([UNCOMPRESSED, bytes]);
    if (isOnCurve(suite, publicBytes)) return { publicBytes };
    publicBytes.fill(0);
  } else if (bytes.length === publicKeyLength + privateKeyLength) {
    const publicBytes = bytes.subarray(0, publicKeyLength);
    if (isOnCurve(suite, publicBytes)) return { publicBytes, privateBytes: bytes.subarray(publicKeyLength) };
  }
  return material;
}
