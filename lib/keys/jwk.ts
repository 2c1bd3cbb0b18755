// JSON Web Keys: RFC 7518 (EC) and RFC 8037 (OKP), and the AKP form that WebCrypto gives ML-KEM.
import { isDhkem, type KemInfo, kems } from '../algorithms';
import { type Fields, isRecord } from '../arguments';
import { type Bytes, join } from '../bytes';
import { tooLarge, unsupported } from '../errors';
import { MAX_FILE } from '../limits';
import { invalidKey, type KeyMaterial } from '../native';
import { decodeBase64 } from '../text/encodings';

export type Jwk = { kty: 'EC' | 'OKP'; crv: string; x: string; y?: string; d?: string };

const UNCOMPRESSED = Uint8Array.of(4);

export function writeJwk(kem: KemInfo, point: Bytes, scalar?: Bytes): Jwk {
  if (!isDhkem(kem)) throw unsupported(`${kem.name} keys have no standard JWK form; export them as 'raw'`);
  const size = kem.privateKeyLength;
  const secret = scalar && { d: scalar.toString('base64url') };
  if (kem.family === 'montgomery') return { kty: 'OKP', crv: kem.name, x: point.toString('base64url'), ...secret };
  const [x, y] = [point.toString('base64url', 1, 1 + size), point.toString('base64url', 1 + size)];
  return { kty: 'EC', crv: kem.name, x, y, ...secret };
}

function member(jwk: Fields, name: string): Bytes | undefined {
  const value = jwk[name];
  if (value === undefined || value === null) return undefined;
  if (typeof value !== 'string') throw invalidKey(`JWK member "${name}" is not a string`);
  if (value.length > MAX_FILE) throw tooLarge(`JWK member "${name}"`, value.length, MAX_FILE);
  return decodeBase64(value, (reason) => invalidKey(`in JWK member "${name}", ${reason}`));
}

/** A big-endian number at its fixed size. Bignum libraries add a sign byte or drop leading zeros. */
export function fixedSize(number: Uint8Array, size: number): Uint8Array | undefined {
  if (number.length === size + 1 && number[0] === 0) return number.subarray(1);
  if (number.length === size) return number;
  const missing = size - number.length;
  return missing === 1 || missing === 2 ? join([new Uint8Array(missing), number]) : undefined;
}

function nistPoint(jwk: Fields, kem: KemInfo): Bytes | undefined {
  const given = [member(jwk, 'x'), member(jwk, 'y')];
  if (given.every((coordinate) => !coordinate)) return undefined;
  const [x, y] = given.map((coordinate) => coordinate && fixedSize(coordinate, kem.privateKeyLength));
  if (!x || !y) throw invalidKey(`a ${kem.name} JWK needs "x" and "y" of ${kem.privateKeyLength} bytes each`);
  return join([UNCOMPRESSED, x, y]);
}

function readOne(jwk: unknown): KeyMaterial {
  const kty = isRecord(jwk) ? jwk.kty : undefined;
  if (!isRecord(jwk) || typeof kty !== 'string') throw invalidKey('it is an object but no JWK: it has no "kty"');
  if (kty === 'RSA') return { algorithm: kty };
  if (kty === 'oct') return { algorithm: 'symmetric' };
  const nameMember = kty === 'AKP' ? 'alg' : 'crv';
  const algorithm = jwk[nameMember];
  if (typeof algorithm !== 'string') throw invalidKey(`its JWK has no "${nameMember}"`);
  const kem = kems.find(({ name }) => name === algorithm);
  if (!kem) return { algorithm };

  const expected = { nist: 'EC', montgomery: 'OKP', 'ml-kem': 'AKP', hybrid: 'AKP' }[kem.family];
  if (kty !== expected) throw invalidKey(`a JWK for ${kem.name} must have "kty": "${expected}"`);
  const publicBytes = kty === 'EC' ? nistPoint(jwk, kem) : member(jwk, kty === 'OKP' ? 'x' : 'pub');
  const privateBytes = member(jwk, kty === 'AKP' ? 'priv' : 'd');
  if (!publicBytes && !privateBytes) throw invalidKey('its JWK has neither a public nor a private part');
  return { algorithm, publicBytes, privateBytes };
}

/** The keys of a JWK or a JWK Set. */
export function readJwk(value: unknown): KeyMaterial[] {
  const keys = isRecord(value) && value.kty === undefined ? value.keys : undefined;
  return Array.isArray(keys) ? Array.from(keys, readOne) : [readOne(value)];
}

export function readJwkText(text: string): KeyMaterial[] {
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    // JSON.parse's own message quotes the text.
    throw invalidKey(
      /}\s{0,9}{/.test(text)
        ? 'it holds two JWKs; give one key at a time'
        : 'it looks like a JWK, but is not valid JSON',
    );
  }
  return readJwk(parsed);
}
