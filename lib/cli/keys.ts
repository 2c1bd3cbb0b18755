// The keygen and pubkey commands, and reading a key file for the others.
import { hasCode } from '../errors';
import { CipherSuite, type KemName, type PrivateKey, type PublicKey } from '../index';
import { MAX_FILE, MAX_PARAMETER } from '../limits';
import { decodeFile } from '../text/file';
import { createFiles, isStream, readInput, writeOutput } from './files';
import { type Arguments, type Command, fileName } from './usage';

export const defaultSuite = (kem: KemName = 'X25519'): CipherSuite =>
  new CipherSuite({ kem, kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });

/** A whole suite, or a KEM's name alone. */
export const givenSuite = (args: Arguments): CipherSuite | undefined =>
  args.parsed('suite', (text) => (/[,/]/.test(text) ? CipherSuite.parse(text) : defaultSuite(text as KemName)));

/** The first line of the file. Its bytes are taken as they are, unless a byte-order mark says otherwise. */
async function readPassphrase(args: Arguments): Promise<Buffer | undefined> {
  const path = args.get('passphrase-file');
  if (path === undefined) return undefined;
  const file = await readInput(path, MAX_PARAMETER);
  const text = decodeFile(file);
  const bytes = text.startsWith('\ufeff') ? Buffer.from(text.slice(1)) : file;
  const end = bytes.findIndex((byte) => byte === 0x0a || byte === 0x0d);
  return end < 0 ? bytes : bytes.subarray(0, end);
}

/** Without a suite, the KEM is the key's where its file says so, else X25519. */
async function loadKey<Key>(
  path: string,
  suite: CipherSuite | undefined,
  read: (suite: CipherSuite, bytes: Buffer) => Key,
): Promise<{ suite: CipherSuite; key: Key }> {
  const bytes = await readInput(path, MAX_FILE);
  const attempt = (chosen: CipherSuite, mayRetry: boolean): { suite: CipherSuite; key: Key } => {
    try {
      return { suite: chosen, key: read(chosen, bytes) };
    } catch (error) {
      if (!hasCode(error, 'ERR_HPKE_INVALID_KEY')) throw error;
      if (mayRetry && error.keyKem) return attempt(defaultSuite(error.keyKem), false);
      const hint = mayRetry && error.message.includes(' raw ') ? '; for another KEM, give --suite' : '';
      throw new Error(`${fileName(path)}: ${error.message}${hint}`);
    }
  };
  return attempt(suite ?? defaultSuite(), suite === undefined);
}

export const loadPublicKey = (path: string, suite: CipherSuite | undefined) =>
  loadKey(path, suite, (chosen, bytes) => chosen.importPublicKey(bytes));

export async function loadPrivateKey(path: string, suite: CipherSuite | undefined, args: Arguments) {
  const passphrase = await readPassphrase(args);
  return loadKey(path, suite, (chosen, bytes) => chosen.importPrivateKey(bytes, { passphrase }));
}

const FORMATS = ['pem', 'jwk', 'hex', 'base64'] as const;

const hasPem = (key: PublicKey | PrivateKey): boolean => !key.kem.startsWith('MLKEM');

function keyText(key: PublicKey | PrivateKey, format: (typeof FORMATS)[number] = hasPem(key) ? 'pem' : 'hex'): string {
  if (format === 'pem') return key.export('pem');
  return `${format === 'jwk' ? JSON.stringify(key.export('jwk')) : key.export().toString(format)}\n`;
}

export const keygen: Command = {
  options: ['suite', 'out'],
  run(args) {
    const { publicKey, privateKey } = (givenSuite(args) ?? defaultSuite()).generateKeyPair();
    const path = args.get('out');
    if (isStream(path)) {
      writeOutput(undefined, keyText(privateKey));
    } else {
      createFiles([
        { path, text: keyText(privateKey), mode: 0o600 },
        { path: `${path}.pub`, text: keyText(publicKey), mode: 0o644 },
      ]);
    }
    if (!hasPem(privateKey)) {
      process.stderr.write(`hpke-native: this key's file cannot name its KEM; use it with --suite ${privateKey.kem}\n`);
    }
  },
};

export const pubkey: Command = {
  options: ['key', 'format', 'suite', 'passphrase-file', 'out'],
  async run(args) {
    const [path, format, suite] = [args.required('key'), args.choice('format', FORMATS), givenSuite(args)];
    const passphrase = await readPassphrase(args);
    const { key } = await loadKey(path, suite, (chosen, bytes) => {
      try {
        return chosen.importPrivateKey(bytes, { passphrase }).publicKey;
      } catch (error) {
        // Converting a public key is useful too.
        if (!(error as Error).message.includes('it is a public key')) throw error;
        return chosen.importPublicKey(bytes);
      }
    });
    writeOutput(args.get('out'), keyText(key, format));
  },
};
