// This file works out which form a key came in, and extracts its raw parts. Nothing here trusts the key.
import type { KeyObject, webcrypto } from 'node:crypto';
import { hasCode, kindOf, typeError } from '../errors';
import { isObject, isRecord } from '../input/arguments';
import { builtin } from '../input/builtins';
import { type Bytes, isBytes, join, type NativeData, readData, wipingAfter } from '../input/bytes';
import { MAX_FILE } from '../input/limits';
import { inNoForm } from '../input/text/attempt';
import { decodeHexOrBase64, withoutComments } from '../input/text/encodings';
import { asText } from '../input/text/file';
import { outOfJson } from '../input/text/json';
import { isSurelyPath } from '../input/text/path';
import { isPem, type PemBlock, readPem } from '../input/text/pem';
import { invalidKey, type KeyMaterial, native, unwrap } from '../native/addon';
import type { KemInfo } from '../native/table';
import { refuseForeignText } from './foreign';
import { readJwk, readJwkText } from './jwk';
import type { Half } from './key';

export interface Wanted {
  readonly kem: KemInfo;
  readonly half: Half;
  readonly passphrase?: NativeData | undefined;
}

const KEY_LABELS =
  /^((EC |RSA |DSA |ENCRYPTED )?PRIVATE KEY|PUBLIC KEY|(X509 )?CERTIFICATE|(X-WING|ML-?KEM[\dA-Z-]*) (PRIVATE|PUBLIC) KEY)$/;

// The number of keys is limited, since parsing one costs up to a millisecond, or a key derivation if it is encrypted.
const MAX_PEM_KEYS = 16;

export const rawLength = ({ kem, half }: Wanted): number =>
  half === 'public' ? kem.publicKeyLength : kem.privateKeyLength;

const raw = (bytes: Uint8Array, { half }: Wanted, form: string): KeyMaterial =>
  half === 'public' ? { publicBytes: bytes, form } : { privateBytes: bytes, form };

/** Extracts a key from `der`, and then wipes `der`. */
function fromDer(der: Bytes, { passphrase }: Wanted, dekInfo?: string): KeyMaterial {
  const material = wipingAfter(der, () => unwrap(native.decodeDer(der, passphrase, dekInfo)));
  if (!material) throw invalidKey('its ASN.1 is damaged, or is not SPKI, PKCS#8, PKCS#12, SEC1 or a certificate');
  return material;
}

/**
 * Extracts the key in `bytes` if they are DER, whatever their length: an X25519 PKCS#8 is as long as a raw P-384 key. A
 * raw key can start with a SEQUENCE tag by chance, but does not go on to parse.
 */
function tryDer(bytes: Uint8Array, wanted: Wanted): KeyMaterial | undefined {
  if (bytes[0] !== 0x30) return undefined;
  try {
    return unwrap(native.decodeDer(bytes, wanted.passphrase, undefined));
  } catch (error) {
    if (bytes.length === rawLength(wanted) && hasCode(error, 'ERR_HPKE_INVALID_KEY')) return undefined;
    throw error;
  }
}

function fromPemBlock(block: PemBlock, wanted: Wanted): KeyMaterial {
  if (block.label === 'RSA PUBLIC KEY') return { algorithm: 'RSA' };
  if (block.label === 'OPENSSH PRIVATE KEY') return { algorithm: 'OpenSSH' };
  const material = fromDer(block.bytes(), wanted, block.dekInfo);
  return { ...material, isCertificate: block.label.endsWith('CERTIFICATE') && !material.privateBytes };
}

function fromPem(text: string, wanted: Wanted): KeyMaterial[] {
  const blocks = readPem(text, invalidKey);
  const keys = blocks.filter(({ label }) => KEY_LABELS.test(label) || /^(RSA PUBLIC|OPENSSH PRIVATE) KEY$/.test(label));
  if (keys.length === 0) throw invalidKey(`its PEM holds ${blocks[0]?.label}, and no key`);
  if (keys.length > MAX_PEM_KEYS) throw invalidKey(`it holds ${keys.length} keys; give one key at a time`);
  return keys.map((block) => fromPemBlock(block, wanted));
}

const isKeyText = (text: string): boolean => isPem(text) || text.startsWith('{');

function fromText(given: string, wanted: Wanted): KeyMaterial[] {
  const text = given.includes('"kty"') ? given : outOfJson(given);
  if (text.includes('{') && (text.includes('"kty"') || (text.startsWith('{') && !isPem(text)))) {
    // A JWK may have other text around it, as PEM may.
    return readJwkText(text.slice(text.indexOf('{'), text.lastIndexOf('}') + 1), wanted.kem);
  }
  if (isPem(text)) return fromPem(text, wanted);
  const bare = withoutComments(text);
  if (bare === '') throw invalidKey(text === '' ? 'it is empty' : 'it is empty but for comments');
  if (/^(ssh-|ecdsa-sha2-)\S+ /.test(bare)) return [{ algorithm: 'OpenSSH' }];
  refuseForeignText(bare);
  if (isSurelyPath(bare.replace(/^(["'])(.*)\1$/, '$2'))) {
    throw invalidKey(inNoForm(['base64', 'it has too many slashes and small letters to be a key']));
  }
  const { bytes, form } = decodeHexOrBase64(bare, (...attempt) => invalidKey(inNoForm(attempt)));
  // Secret stores often hand out a whole PEM file or JWK in base64.
  return fromBytes(bytes, wanted, form, isKeyText);
}

/**
 * Extracts the keys in `bytes`, and wipes them unless they are a raw key. DER is tried first, since a certificate can
 * hold any text, even another key. `mayBeText` limits which text is parsed further.
 */
function fromBytes(
  bytes: Bytes,
  wanted: Wanted,
  form = 'raw bytes',
  mayBeText: (text: string) => boolean = () => true,
): KeyMaterial[] {
  let isRaw = false;
  try {
    const material = tryDer(bytes, wanted);
    if (material) return [material];
    const text = bytes.length === rawLength(wanted) ? undefined : asText(bytes);
    if (text !== undefined && mayBeText(text)) return fromText(text, wanted);
    isRaw = true;
    return [raw(bytes, wanted, form)];
  } finally {
    if (!isRaw) bytes.fill(0);
  }
}

const fromData = (data: NativeData, wanted: Wanted): KeyMaterial[] =>
  typeof data === 'string' ? fromText(asText(data) ?? data, wanted) : fromBytes(join([data]), wanted);

function fromKeyObject(key: KeyObject, wanted: Wanted): KeyMaterial {
  if (key.type === 'secret') return { algorithm: 'symmetric' };
  return fromDer(key.export({ format: 'der', type: key.type === 'public' ? 'spki' : 'pkcs8' }), wanted);
}

function fromObject(input: object, wanted: Wanted): KeyMaterial[] | undefined {
  const { types } = builtin('util');
  if (types.isKeyObject(input)) return [fromKeyObject(input, wanted)];
  if (types.isCryptoKey(input)) {
    const key: webcrypto.CryptoKey = input;
    if (!key.extractable) throw invalidKey('it is a CryptoKey that is not extractable');
    const { name } = key.algorithm;
    if (name !== wanted.kem.name && name.startsWith('MLKEM')) return [{ algorithm: name }];
    // Node has no KeyObject for a hybrid key, and WebCrypto exports only through a promise.
    if (name.startsWith('MLKEM')) {
      throw invalidKey("a hybrid CryptoKey cannot be read directly; give await crypto.subtle.exportKey('jwk', key)");
    }
    return [fromKeyObject(builtin('crypto').KeyObject.from(key), wanted)];
  }
  return isRecord(input) ? readJwk(input, wanted.kem) : undefined;
}

/** Extracts every key in the input. The bytes are our own copies, which the caller must wipe. */
export function readKeys(input: unknown, wanted: Wanted): KeyMaterial[] {
  if (typeof input === 'string' || isBytes(input)) return fromData(readData('the key', input, MAX_FILE), wanted);
  const found = isObject(input) ? fromObject(input, wanted) : undefined;
  if (found) return found;
  throw typeError(`the key must be bytes, text, a JWK, a KeyObject or a CryptoKey; got ${kindOf(input)}`);
}
