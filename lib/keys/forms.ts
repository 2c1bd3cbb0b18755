// This file works out which form a key came in, and extracts its raw parts. Nothing here trusts the key.
import type { KeyObject, webcrypto } from 'node:crypto';
import { unlessRefused, wrongType } from '../errors';
import { isObject, isRecord } from '../input/arguments';
import { builtin } from '../input/builtins';
import { type Bytes, isBytes, join, type NativeData, readData } from '../input/bytes';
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
  /** The rounds of key derivation that the whole input may ask for. */
  readonly mostRounds: number;
}

const KEY_LABELS =
  /^((EC |RSA |DSA |OPENSSH |ENCRYPTED )?PRIVATE KEY|(RSA )?PUBLIC KEY|(X509 )?CERTIFICATE|(X-WING|ML-?KEM[\dA-Z-]*) (PRIVATE|PUBLIC) KEY)$/;

// The number of keys is limited, since parsing one costs up to a millisecond.
const MAX_PEM_KEYS = 16;

export const rawLength = ({ kem, half }: Pick<Wanted, 'kem' | 'half'>): number =>
  half === 'public' ? kem.publicKeyLength : kem.privateKeyLength;

type Der = { readonly bytes: Uint8Array; readonly dekInfo?: string | undefined };

/**
 * Extracts a key from each piece of DER, or undefined if it is in no form of ours. The first pass derives nothing, and
 * only adds up the rounds that the encrypted pieces ask for.
 */
function decodeAll(pieces: readonly Der[], { passphrase, mostRounds }: Wanted): Array<KeyMaterial | undefined> {
  const decode = ({ bytes, dekInfo }: Der, most: number) => unwrap(native.decodeDer(bytes, passphrase, dekInfo, most));
  let spare = mostRounds;
  function spend(rounds = 0): void {
    spare -= rounds;
    if (spare >= 0) return;
    const limit = mostRounds.toLocaleString('en-US');
    throw invalidKey(`it asks for more than the limit of ${limit} rounds of key derivation`);
  }
  const counted = pieces.map((piece) => ({ piece, first: decode(piece, 0) }));
  for (const { first } of counted) spend(first?.rounds);
  return counted.map(({ piece, first }) => {
    if (!first?.rounds) return first;
    spare += first.rounds;
    const second = decode(piece, spare);
    spend(second?.rounds);
    return second;
  });
}

/** Extracts a key from each piece of DER, and then wipes the pieces. */
function fromDer(pieces: readonly Der[], wanted: Wanted): KeyMaterial[] {
  try {
    return decodeAll(pieces, wanted).map((material) => {
      if (!material) throw invalidKey('its ASN.1 is damaged, or is not SPKI, PKCS#8, PKCS#12, SEC1 or a certificate');
      return material;
    });
  } finally {
    for (const { bytes } of pieces) bytes.fill(0);
  }
}

/**
 * Extracts the key in `bytes` if they are DER, whatever their length: an X25519 PKCS#8 is as long as a raw P-384 key. A
 * raw key can start with a SEQUENCE tag by chance, but does not go on to parse.
 */
function tryDer(bytes: Uint8Array, wanted: Wanted): KeyMaterial | undefined {
  if (bytes[0] !== 0x30) return undefined;
  const decode = (): KeyMaterial | undefined => decodeAll([{ bytes }], wanted)[0];
  return bytes.length === rawLength(wanted) ? unlessRefused(decode, 'ERR_HPKE_INVALID_KEY') : decode();
}

/** Picks the blocks that hold keys. A label that a program has made up counts only where no usual one serves. */
function keyBlocks(blocks: PemBlock[], { half }: Wanted): PemBlock[] {
  const usual = blocks.filter(({ label }) => KEY_LABELS.test(label));
  if (usual.some(({ label }) => half === 'public' || label.endsWith('PRIVATE KEY'))) return usual;
  return blocks.filter(({ label }) => KEY_LABELS.test(label) || /(PRIVATE|PUBLIC) KEY$/.test(label));
}

const UNREAD_LABELS: Readonly<Record<string, string>> = { 'RSA PUBLIC KEY': 'RSA', 'OPENSSH PRIVATE KEY': 'OpenSSH' };

function fromPem(text: string, wanted: Wanted): KeyMaterial[] {
  const blocks = readPem(text, invalidKey);
  const keys = keyBlocks(blocks, wanted);
  if (keys.length === 0) throw invalidKey(`its PEM holds ${blocks[0]?.label}, and no key`);
  if (keys.length > MAX_PEM_KEYS) throw invalidKey(`it holds ${keys.length} keys; give one key at a time`);
  const read = keys.filter(({ label }) => !UNREAD_LABELS[label]);
  const pieces = read.map(({ bytes, dekInfo }) => ({ bytes: bytes(), dekInfo }));
  const materials = fromDer(pieces, wanted);
  return keys.map((block) => {
    const material = materials[read.indexOf(block)] ?? { algorithm: UNREAD_LABELS[block.label] };
    return { ...material, isCertificate: block.label.endsWith('CERTIFICATE') && !material.privateBytes };
  });
}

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
  return fromBytes(bytes, wanted, form);
}

/**
 * Extracts the keys in `bytes`, and wipes them unless they are a raw key. DER is tried first, since a certificate can
 * hold any text, even another key. `form` is the encoding that the bytes came in, if any.
 */
function fromBytes(bytes: Bytes, wanted: Wanted, form?: string): KeyMaterial[] {
  let isRaw = false;
  try {
    const material = tryDer(bytes, wanted);
    if (material) return [material];
    const text = bytes.length === rawLength(wanted) ? undefined : asText(bytes);
    // Secret stores often hand out a whole PEM file or JWK in base64. No other text is decoded twice.
    if (text !== undefined && (!form || isPem(text) || text.startsWith('{'))) return fromText(text, wanted);
    isRaw = true;
    return [{ [wanted.half === 'public' ? 'publicBytes' : 'privateBytes']: bytes, form: form ?? 'raw bytes' }];
  } finally {
    if (!isRaw) bytes.fill(0);
  }
}

function fromKeyObject(key: KeyObject, wanted: Wanted): KeyMaterial[] {
  if (key.type === 'secret') return [{ algorithm: 'symmetric' }];
  return fromDer([{ bytes: key.export({ format: 'der', type: key.type === 'public' ? 'spki' : 'pkcs8' }) }], wanted);
}

function fromObject(input: object, wanted: Wanted): KeyMaterial[] | undefined {
  const { types } = builtin('util');
  if (types.isKeyObject(input)) return fromKeyObject(input, wanted);
  if (types.isCryptoKey(input)) {
    const key: webcrypto.CryptoKey = input;
    if (!key.extractable) throw invalidKey('it is a CryptoKey that is not extractable');
    const { name } = key.algorithm;
    if (name !== wanted.kem.name && name.startsWith('MLKEM')) return [{ algorithm: name }];
    // Node has no KeyObject for a hybrid key, and WebCrypto exports only through a promise.
    if (name.startsWith('MLKEM')) {
      throw invalidKey("a hybrid CryptoKey cannot be read directly; give await crypto.subtle.exportKey('jwk', key)");
    }
    return fromKeyObject(builtin('crypto').KeyObject.from(key), wanted);
  }
  return isRecord(input) ? readJwk(input, wanted.kem) : undefined;
}

/** Extracts every key in the input. The bytes are our own copies, which the caller must wipe. */
export function readKeys(input: unknown, wanted: Wanted): KeyMaterial[] {
  const data = typeof input === 'string' || isBytes(input) ? readData('the key', input, MAX_FILE) : undefined;
  if (typeof data === 'string') return fromText(asText(data) ?? data, wanted);
  if (data) return fromBytes(join([data]), wanted);
  const found = isObject(input) ? fromObject(input, wanted) : undefined;
  if (found) return found;
  throw wrongType('the key', 'bytes, text, a JWK, a KeyObject or a CryptoKey', input);
}
