// This file reads key files, and warns of what it had to assume about them.
import { hasCode, unlessRefused } from '../errors';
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

type AnyKey = PublicKey | PrivateKey;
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

/** Reads a raw post-quantum public key. Each of those KEMs has a length of its own. */
function byLength<Key extends AnyKey>(bytes: Buffer, read: Read<Key>): Loaded<Key> | undefined {
  for (const { name } of kems.filter((kem) => !isDhkem(kem))) {
    const key = unlessRefused(() => read(defaultSuite(name), bytes), 'ERR_HPKE_INVALID_KEY', 'ERR_HPKE_UNSUPPORTED');
    if (key?.type === 'public') return { suite: defaultSuite(name), key, bytes };
  }
  return undefined;
}

/** Imports a key. Without a suite, the KEM is the one that the file names, or else X25519. */
function importKey<Key extends AnyKey>(path: string, bytes: Buffer, read: Read<Key>, given?: CipherSuite): Loaded<Key> {
  const suite = given ?? defaultSuite();
  try {
    return { suite, key: read(suite, bytes), bytes };
  } catch (error) {
    if (!hasCode(error, 'ERR_HPKE_INVALID_KEY')) throw error;
    if (!given && error.keyKem) return importKey(path, bytes, read, defaultSuite(error.keyKem));
    const mayBeOther = !given && keyRefusal(error)?.fault === 'length';
    const named = mayBeOther && byLength(bytes, read);
    if (named) return named;
    throw new Error(`${fileName(path)}: ${error.message}${mayBeOther ? '; for another KEM, give --suite' : ''}`);
  }
}

/** Makes the loaders of one command's keys. Without a suite that is sure, the first key chooses it for the others. */
export function keyFiles(args: Arguments, sure: CipherSuite | undefined) {
  let suite = sure;
  async function load<Key extends AnyKey>(path: string, read: Read<Key>): Promise<Loaded<Key>> {
    const loaded = importKey(path, await readProtected(path, MAX_FILE), read, suite);
    const { kem, publicKeyLength, privateKeyLength } = loaded.suite;
    const [isAssumed, isEitherHalf] = [!sure && (suite || kem === 'X25519'), publicKeyLength === privateKeyLength];
    suite = loaded.suite;
    if (!(isAssumed || (sure && isEitherHalf)) || namesItsKem(loaded, read)) return loaded;
    const [name, half] = [fileName(path), loaded.key.type];
    if (isAssumed) warn(`${name} does not name one KEM, so it was read as ${kem}; give --suite to be sure`);
    if (isEitherHalf)
      warn(`${name} is raw bytes that could be either half, and was read as a ${half} key; PEM and JWK say which`);
    return loaded;
  }
  async function loadPrivate<Key extends AnyKey = never>(path: string, readPublic?: Read<Key>) {
    const passphrase = await readPassphrase(args);
    return load<PrivateKey | Key>(path, (chosen, bytes) => {
      try {
        return chosen.importPrivateKey(bytes, { passphrase });
      } catch (error) {
        if (!readPublic || keyRefusal(error)?.fault !== 'public') throw error;
        return readPublic(chosen, bytes);
      }
    });
  }
  const readPublic: Read<PublicKey> = (chosen, bytes) => chosen.importPublicKey(bytes);
  return {
    loadPublic: (path: string) => load(path, readPublic),
    loadPrivate: (path: string) => loadPrivate(path),
    loadEither: (path: string) => loadPrivate(path, readPublic),
  };
}
