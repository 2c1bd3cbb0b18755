// Writes encrypted PKCS#8 and PKCS#12 (RFC 8018 and RFC 7292) on node:crypto, with any parameters, and damages them.
import { createCipheriv, createHmac, pbkdf2Sync, scryptSync } from 'node:crypto';
import { readData } from './data.mjs';

export const PASSPHRASE = 'test phrase';

const hex = (text) => Buffer.from(text, 'hex');
const evenHex = (number) => number.toString(16).replace(/^(.(..)*)$/, '0$1');

export function der(tag, ...parts) {
  const body = Buffer.concat(parts.flat().filter(Boolean));
  const length = hex(evenHex(body.length));
  return Buffer.concat([Buffer.of(tag, ...(body.length < 128 ? [] : [128 + length.length])), length, body]);
}
export const sequence = (...parts) => der(0x30, ...parts);
export const octets = (bytes) => der(4, bytes);
export const integer = (value) => der(2, hex(evenHex(value).replace(/^[89a-f]/, '00$&')));
export const oid = (text) => der(6, hex(text));
const pkcs = (suffix) => oid(`2a864886f70d01${suffix}`);

const [SALT, IV] = [Buffer.alloc(16, 1), Buffer.alloc(16, 2)];
const HMAC_SHA256 = sequence(oid('2a864886f70d0209'), der(5));
// A file that asks for more than this is meant to be refused, so its key is never derived.
const MOST_DERIVED = 100_000;

export const pbkdf2 = (rounds, { salt = octets(SALT), keyLength = integer(32) } = {}) => ({
  algorithm: sequence(pkcs('050c'), sequence(salt, integer(rounds), keyLength, HMAC_SHA256)),
  derive: (passphrase) => pbkdf2Sync(passphrase, SALT, rounds > MOST_DERIVED ? 1 : Number(rounds), 32, 'sha256'),
});

export const scrypt = (N, r, p, salt = SALT) => ({
  algorithm: sequence(oid('2b06010401da47040b'), sequence(octets(salt), [N, r, p].map(integer))),
  derive: (passphrase) => scryptSync(passphrase, SALT, 32, N * r * p > MOST_DERIVED ? { N: 2 } : { N, r, p }),
});

function pbes2(plain, kdf, passphrase = PASSPHRASE) {
  const cipher = createCipheriv('aes-256-cbc', kdf.derive(passphrase), IV);
  const scheme = sequence(pkcs('050d'), sequence(kdf.algorithm, sequence(oid('60864801650304012a'), octets(IV))));
  return [scheme, Buffer.concat([cipher.update(plain), cipher.final()])];
}

export function encryptedPkcs8(pkcs8, kdf, passphrase) {
  const [scheme, ciphertext] = pbes2(pkcs8, kdf, passphrase);
  return sequence(scheme, octets(ciphertext));
}

/** An encrypted PKCS#8 under PKCS#12's own scheme with 3DES, whose ciphertext is noise. */
export const under3des = (count) =>
  sequence(sequence(pkcs('0c0103'), sequence(octets(SALT), count)), octets(Buffer.alloc(64)));

export const keyBag = (pkcs8) => sequence(pkcs('0c0a0101'), der(0xa0, pkcs8));
export const shroudedBag = (encrypted) => sequence(pkcs('0c0a0102'), der(0xa0, encrypted));
const data = (bytes) => sequence(pkcs('0701'), der(0xa0, octets(bytes)));
export const plainSafe = (...bags) => data(sequence(bags));

export function encryptedSafe(bags, kdf, { passphrase, hasContent = true } = {}) {
  const [scheme, ciphertext] = pbes2(sequence(bags), kdf, passphrase);
  const content = sequence(pkcs('0701'), scheme, hasContent && der(0x80, ciphertext));
  return sequence(pkcs('0706'), der(0xa0, sequence(integer(0), content)));
}

/** The MAC of RFC 7292 on SHA-256, whose value is wrong. */
export const wrongMac = (rounds) => () =>
  sequence(
    sequence(sequence(oid('608648016503040201'), der(5)), octets(Buffer.alloc(32))),
    octets(SALT),
    integer(rounds),
  );

/** The MAC of RFC 9579. */
export const pbmac1 = (kdf) => (content) => {
  const mac = createHmac('sha256', kdf.derive(PASSPHRASE)).update(content).digest();
  return sequence(
    sequence(sequence(pkcs('050e'), sequence(kdf.algorithm, HMAC_SHA256)), octets(mac)),
    octets(SALT),
    integer(1),
  );
};

export const pkcs12 = (safes, mac) => sequence(integer(3), data(sequence(safes)), mac?.(sequence(safes)));

/** Valid files of each kind. A MAC would stop damage from reaching the safes, so some have none. */
export function seeds(pkcs8) {
  const bag = shroudedBag(encryptedPkcs8(pkcs8, pbkdf2(2)));
  return [
    encryptedPkcs8(pkcs8, pbkdf2(2)),
    encryptedPkcs8(pkcs8, scrypt(4, 1, 1)),
    pkcs12([plainSafe(bag)], pbmac1(pbkdf2(2))),
    pkcs12([encryptedSafe([], pbkdf2(2)), plainSafe(keyBag(pkcs8))]),
    pkcs12([encryptedSafe([bag], pbkdf2(2))]),
    ...readData('inputs/key-files.json').flatMap(({ input }) => (input.hex ? hex(input.hex) : [])),
  ];
}

/** Files that would take minutes without our limits. A fuzzer seldom makes a count longer by itself. */
export const costlySeeds = (pkcs8) => [
  pkcs12([], wrongMac(2 ** 31 - 1)),
  pkcs12([], pbmac1(pbkdf2(2 ** 31 - 1))),
  encryptedPkcs8(pkcs8, pbkdf2(2 ** 31 - 1)),
  encryptedPkcs8(pkcs8, scrypt(16_384, 8, 8000)),
];

/** Splits `bytes` into elements, or gives undefined if they are no DER. */
function elementsOf(bytes) {
  const elements = [];
  for (let at = 0; at < bytes.length; ) {
    const width = bytes[at + 1] > 128 ? bytes[at + 1] - 128 : 0;
    const start = at + 2 + width;
    if (width > 3 || start > bytes.length) return undefined;
    const end = start + (width ? bytes.readUIntBE(at + 2, width) : bytes[at + 1]);
    if (end > bytes.length) return undefined;
    elements.push({ tag: bytes[at], whole: bytes.subarray(at, end), body: bytes.subarray(start, end) });
    at = end;
  }
  return elements;
}

const STAND_INS = [
  der(5),
  der(1, hex('ff')),
  sequence(),
  der(2, hex('ff7fffffff')),
  ...[0, 4096, 2 ** 31 - 1].map(integer),
];

/** Yields `bytes` with each element in turn left out, emptied, doubled or replaced, and with every length right. */
export function* damaged(bytes) {
  const elements = elementsOf(bytes) ?? [];
  for (const [index, { tag, whole, body }] of elements.entries()) {
    const inner = tag & 0x20 || (tag === 4 && body[0] === 0x30) ? [...damaged(body)] : [];
    for (const other of [[], der(tag), [whole, whole], ...STAND_INS, ...inner.map((one) => der(tag, one))]) {
      yield Buffer.concat(elements.flatMap((element, at) => (at === index ? other : element.whole)));
    }
  }
}
