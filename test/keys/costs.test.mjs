// A key file chooses how much work its import takes, so that work has limits.
import { EchKey } from 'hpke-native/ech';
import { expect, test } from 'vitest';
import * as make from '../support/containers.mjs';
import { suiteOf, thrown } from '../support/helpers.mjs';
import { needs, POST_QUANTUM } from '../support/needs.mjs';

const { der, encryptedPkcs8, encryptedSafe, integer, keyBag, octets, pbkdf2, pkcs12, plainSafe, scrypt, sequence } =
  make;
const suite = suiteOf('P-256');
const { publicKey, privateKey } = suite.generateKeyPair();
const pkcs8 = privateKey.export('der');
const asPublic = (input) => suite.importPublicKey(input);
const asPrivate = (input) => suite.importPrivateKey(input, { passphrase: make.PASSPHRASE });
const refused = (cause) => ({ code: 'ERR_HPKE_INVALID_KEY', message: expect.stringMatching(cause) });
const pem = (label, bytes) => `-----BEGIN ${label}-----\n${bytes.toString('base64')}\n-----END ${label}-----\n`;

// These have the empty passphrase, which is the only one that `importPublicKey` tries.
const bag = (kdf) => make.shroudedBag(encryptedPkcs8(pkcs8, kdf, ''));
const safe = (rounds, ...bags) => encryptedSafe(bags, pbkdf2(rounds), { passphrase: '' });

test.for([
  ['one key', (more) => pkcs12([plainSafe(bag(pbkdf2(32_768 + more)))])],
  ['two safes and a key', (more) => pkcs12([safe(10_000), safe(10_000), plainSafe(bag(pbkdf2(12_768 + more)))])],
  ['a key that a safe hides', (more) => pkcs12([safe(16_384, bag(pbkdf2(16_384 + more)))])],
  ['scrypt', (more) => pkcs12([plainSafe(bag(scrypt(4096, 8, 1 + more)))])],
  [
    'two PEM blocks',
    (more) => [0, more].map((add) => pem('PRIVATE KEY', pkcs12([safe(8192, bag(pbkdf2(8192 + add)))]))).join(''),
  ],
])('a public key may ask for 32,768 rounds and no more, in %s', ([, file]) => {
  expect(asPublic(file(0))).toEqual(publicKey);
  expect(thrown(() => asPublic(file(1)))).toMatchObject(refused(/limit of 32,768 rounds/));
});

const MOST = 2 ** 31 - 1;

test.for([
  ['a MAC', pkcs12([], make.wrongMac(MOST))],
  ['a MAC, past 64 bits', pkcs12([], make.wrongMac(2n ** 64n + BigInt(MOST)))],
  ['PBMAC1', pkcs12([], make.pbmac1(pbkdf2(MOST)))],
  ['a safe', pkcs12([safe(MOST)])],
  ['a key under 3DES', pkcs12([plainSafe(make.shroudedBag(make.under3des(integer(MOST))))])],
  ["scrypt's salt", pkcs12([plainSafe(bag(scrypt(2, 1, 16_000, Buffer.alloc(2 ** 19))))])],
  ['a MAC and a safe together', pkcs12([safe(5_000_001)], make.wrongMac(5_000_000))],
])('too many rounds in %s are refused by both calls', ([, file]) => {
  expect(thrown(() => asPublic(file))).toMatchObject(refused(/limit of 32,768 rounds/));
  expect(thrown(() => asPrivate(file))).toMatchObject(refused(/limit of 10,000,000 rounds/));
});

test.for([
  ['PBKDF2', encryptedPkcs8(pkcs8, pbkdf2(10_000_001))],
  ['scrypt', encryptedPkcs8(pkcs8, scrypt(16_384, 8, 77))],
  ['3DES', make.under3des(integer(MOST))],
  // The passphrase is wrong, so a block that had been tried would give another error.
  ['16 blocks', pem('ENCRYPTED PRIVATE KEY', encryptedPkcs8(pkcs8, pbkdf2(700_000))).repeat(16)],
])('encrypted PKCS#8 with too many rounds of %s is refused', ([, file]) => {
  expect(thrown(() => asPrivate(file))).toMatchObject(refused(/limit of 10,000,000 rounds/));
  expect(thrown(() => asPublic(file))).toMatchObject(refused(/no passphrase was given/));
});

test('an ECH key file may ask for no rounds', () => {
  const [, configs] = EchKey.generate({ publicName: 'a.example' }).toPem().split('-----END PRIVATE KEY-----\n');
  expect(() => EchKey.parse(pem('PRIVATE KEY', pkcs12([], make.wrongMac(9e6))) + configs)).toThrow(/limit of 0 rounds/);
});

test.for([
  ['a negative count', make.under3des(der(2, Buffer.from('ff7fffffff', 'hex')))],
  ['a PBMAC1 key of 4,096 bytes', pkcs12([], make.pbmac1(pbkdf2(1, { keyLength: integer(4096) })))],
  ['a PBMAC1 key of no length', pkcs12([], make.pbmac1(pbkdf2(1, { keyLength: null })))],
  ['a PBMAC1 salt that is NULL', pkcs12([], make.pbmac1(pbkdf2(1, { salt: der(5) })))],
  ['a safe without content', pkcs12([encryptedSafe([], pbkdf2(1), { hasContent: false })])],
])('%s is refused as damage, before OpenSSL sees it', ([, file]) => {
  expect(thrown(() => asPrivate(file))).toMatchObject(refused(/(derivation are|PKCS#12 is) damaged/));
});

test('PBMAC1 is checked', needs(POST_QUANTUM), () => {
  const file = pkcs12([plainSafe(keyBag(pkcs8))], make.pbmac1(pbkdf2(2)));
  expect(asPrivate(file)).toEqual(privateKey);
  expect(thrown(() => suite.importPrivateKey(file, { passphrase: 'x' }))).toMatchObject(refused(/passphrase is wrong/));
});

test('a PKCS#12 with two keys is refused, in one safe or in two', () => {
  const [one, other] = [pkcs8, suite.generateKeyPair().privateKey.export('der')].map(keyBag);
  for (const safes of [[plainSafe(one, other)], [plainSafe(one), encryptedSafe([other], pbkdf2(1))]]) {
    expect(thrown(() => asPrivate(pkcs12(safes)))).toMatchObject(refused(/several private keys/));
  }
});

test('a key of another algorithm is refused without computing with its numbers', () => {
  const number = (length) => der(2, Buffer.alloc(length, 0x7f));
  const withKey = (name, parameters, key) => sequence(integer(0), sequence(make.oid(name), parameters), octets(key));
  const dsa = withKey('2a8648ce380401', sequence(number(60_000), number(20), number(60_000)), number(16_000));
  const dh = withKey('2a864886f70d010301', sequence(number(1249), number(1248)), number(1_000_000));
  const primes = sequence(Array(20_000).fill(sequence(number(32), integer(1), integer(1))));
  const rsa = sequence(integer(1), Array(8).fill(number(32)), primes);
  expect(thrown(() => asPublic(dsa))).toMatchObject(refused(/its type is DSA/));
  expect(thrown(() => asPublic(dh))).toMatchObject(refused(/its type is DH/));
  for (const file of [rsa, withKey('2a864886f70d010101', der(5), rsa)]) {
    expect(thrown(() => asPublic(file))).toMatchObject(refused(/damaged|not valid DER/));
  }
});
