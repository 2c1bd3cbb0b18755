// This file reads key files, and warns of what it had to assume about them.
import { hasCode } from '../errors';
import { CipherSuite } from '../hpke/suite';
import { MAX_FILE, MAX_PARAMETER } from '../input/limits';
import { decodeFile } from '../input/text/file';
import type { PrivateKey, PublicKey } from '../keys/key';
import { keyRefusal } from '../native/addon';
import { isDhkem, kems } from '../native/algorithms';
import type { KemName } from '../native/table';
import { warn } from './errors';
import { readProtected } from './input';
import { type Arguments, fileName } from './usage';

export const defaultSuite = (kem: KemName = 'X25519'): CipherSuite =>
  new CipherSuite({ kem, kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });

/** Tells a KEM's name alone from a whole suite. Both forms may contain spaces. */
const isKem = (text: string): text is KemName =>
  CipherSuite.isSupported({ kem: text as KemName, kdf: 1, aead: 1 }) || !/[,/]|\S\s+\S/.test(text);

export const givenSuite = (args: Arguments): CipherSuite | undefined =>
  args.parsed('suite', (text) => (isKem(text) ? defaultSuite(text) : CipherSuite.parse(text)));

export const namesAead = (args: Arguments): boolean => args.parsed('suite', isKem) === false;

/** Reads the first line of the passphrase file. Its bytes are used as they are, unless it has a byte-order mark. */
export async function readPassphrase(args: Arguments): Promise<Buffer | undefined> {
  const path = args.get('passphrase-file');
  if (path === undefined) return undefined;
  const file = await readProtected(path, MAX_PARAMETER);
  const text = decodeFile(file);
  const bytes = text.startsWith('\ufeff') ? Buffer.from(text.slice(1)) : file;
  const end = bytes.findIndex((byte) => byte === 0x0a || byte === 0x0d);
  return end < 0 ? bytes : bytes.subarray(0, end);
}

type Read<Key> = (suite: CipherSuite, bytes: Buffer) => Key;

export interface Loaded<Key> {
  suite: CipherSuite;
  key: Key;
  bytes: Buffer;
}

/** Tells whether a key file names its KEM, by importing it for another KEM and reading the error. */
function namesItsKem({ suite: { kem }, bytes }: Loaded<unknown>, read: Read<unknown>): boolean {
  try {
    read(defaultSuite(kem === 'X448' ? 'X25519' : 'X448'), bytes);
    return false;
  } catch (error) {
    if (!hasCode(error, 'ERR_HPKE_INVALID_KEY')) throw error;
    return error.keyKem === kem;
  }
}

function warnOfAssumptions(
  path: string,
  loaded: Loaded<PublicKey | PrivateKey>,
  read: Read<unknown>,
  args: Arguments,
): void {
  const { kem, publicKeyLength, privateKeyLength } = loaded.suite;
  const isEitherHalf = publicKeyLength === privateKeyLength;
  // `open --stream` has the KEM from the message's header.
  const isKemSure = args.has('suite') || (args.has('stream') && args.has('key'));
  if ((isKemSure && !isEitherHalf) || namesItsKem(loaded, read)) return;
  const name = fileName(path);
  if (!isKemSure) warn(`${name} does not name one KEM, so it was read as ${kem}; give --suite to be sure`);
  if (isEitherHalf) {
    warn(
      `${name} is raw bytes that could be either half, and was read as a ${loaded.key.type} key; PEM and JWK say which`,
    );
  }
}

/** Reads a raw post-quantum public key. Each of those KEMs has a length of its own. */
function byLength<Key extends PublicKey | PrivateKey>(bytes: Buffer, read: Read<Key>): Loaded<Key> | undefined {
  for (const { name } of kems.filter((kem) => !isDhkem(kem))) {
    try {
      const suite = defaultSuite(name);
      const key = read(suite, bytes);
      if (key.type === 'public') return { suite, key, bytes };
    } catch (error) {
      if (!hasCode(error, 'ERR_HPKE_INVALID_KEY', 'ERR_HPKE_UNSUPPORTED')) throw error;
    }
  }
  return undefined;
}

/** Loads a key file. Without a suite, the KEM is the one that the file names, or else X25519. */
async function loadKey<Key extends PublicKey | PrivateKey>(
  path: string,
  suite: CipherSuite | undefined,
  args: Arguments,
  read: Read<Key>,
): Promise<Loaded<Key>> {
  const bytes = await readProtected(path, MAX_FILE);
  const attempt = (chosen: CipherSuite, mayRetry: boolean): Loaded<Key> => {
    try {
      return { suite: chosen, key: read(chosen, bytes), bytes };
    } catch (error) {
      if (!hasCode(error, 'ERR_HPKE_INVALID_KEY')) throw error;
      if (mayRetry && error.keyKem) return attempt(defaultSuite(error.keyKem), false);
      const mayBeOther = mayRetry && keyRefusal(error)?.fault === 'length';
      const named = mayBeOther && byLength(bytes, read);
      if (named) return named;
      throw new Error(`${fileName(path)}: ${error.message}${mayBeOther ? '; for another KEM, give --suite' : ''}`);
    }
  };
  const loaded = attempt(suite ?? defaultSuite(), suite === undefined);
  if (suite || loaded.suite.kem === 'X25519') warnOfAssumptions(path, loaded, read, args);
  return loaded;
}

export const loadPublicKey = (path: string, suite: CipherSuite | undefined, args: Arguments) =>
  loadKey(path, suite, args, (chosen, bytes) => chosen.importPublicKey(bytes));

export async function loadPrivateKey(path: string, suite: CipherSuite | undefined, args: Arguments) {
  const passphrase = await readPassphrase(args);
  return loadKey(path, suite, args, (chosen, bytes) => chosen.importPrivateKey(bytes, { passphrase }));
}

/** Loads a key file as a private key if it is one, and otherwise as a public key. */
export async function loadEitherKey(path: string, suite: CipherSuite | undefined, args: Arguments) {
  const passphrase = await readPassphrase(args);
  return loadKey(path, suite, args, (chosen, bytes) => {
    try {
      return chosen.importPrivateKey(bytes, { passphrase });
    } catch (error) {
      if (keyRefusal(error)?.fault !== 'public') throw error;
      return chosen.importPublicKey(bytes);
    }
  });
}
