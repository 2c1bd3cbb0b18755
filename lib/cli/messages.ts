// The seal, open and grease commands. A message is `enc` followed by the ciphertext.
import { grease as makeGrease, type SetupOptions } from '../index';
import { MAX_FILE, MAX_MESSAGE, MIN_SECRET, TAG_LENGTH } from '../limits';
import { decodeBase64, decodeHex } from '../text/encodings';
import { asText } from '../text/file';
import { print, readInput, writeOutput } from './files';
import { givenSuite, loadPrivateKey, loadPublicKey } from './keys';
import { type Arguments, type Command, UsageError } from './usage';

export const ENCODINGS = ['base64', 'hex'] as const;
type Encoding = (typeof ENCODINGS)[number];

// The hex of this much, with its line breaks, still fits in a JS string.
const MAX_ENCODED_PLAINTEXT = 2 ** 27;
const MAX_OVERHEAD = 4096;

const COMMON = ['suite', 'in', 'out', 'encoding', 'sender-key', 'passphrase-file', 'psk-file', 'psk-encoding'].concat(
  ['info', 'aad', 'psk-id'].flatMap((name) => [name, `${name}-hex`]),
);

function decode(what: string, text: string | undefined, encoding: Encoding): Buffer {
  const refuse = (reason: string): Error => new Error(`${what} cannot be read: ${reason}`);
  if (text === undefined) throw refuse(`it is binary, not ${encoding}`);
  return (encoding === 'hex' ? decodeHex : decodeBase64)(text, refuse);
}

function textOrHex(args: Arguments, name: string): string | Buffer | undefined {
  if (args.has(name) && args.has(`${name}-hex`)) throw new UsageError(`give --${name} or --${name}-hex, not both`);
  return args.parsed(`${name}-hex`, (text) => decode('the value', text, 'hex')) ?? args.get(name);
}

/** What `openssl rand` writes, with -hex, -base64 or neither. */
function pskEncoding(text: string | undefined): Encoding | 'raw' {
  const digits = text?.replace(/[\r\n]/g, '') ?? '';
  if (/^[\da-f]+$/i.test(digits)) return digits.length >= 2 * MIN_SECRET ? 'hex' : 'raw';
  const isBase64 = /^[a-z\d+/]+={0,2}$/i.test(digits) && digits.length % 4 === 0;
  return isBase64 && Buffer.byteLength(digits, 'base64') >= MIN_SECRET ? 'base64' : 'raw';
}

async function readPsk(path: string, forced: Encoding | 'raw' | undefined): Promise<Buffer> {
  const bytes = await readInput(path, MAX_FILE);
  const text = asText(bytes);
  const encoding = forced ?? pskEncoding(text);
  const psk = encoding === 'raw' ? bytes : decode('the PSK', text, encoding);
  if (psk.length < MIN_SECRET) throw new Error(`the PSK is ${psk.length} bytes; it must be at least ${MIN_SECRET}`);
  return psk;
}

/** Checks the options that both commands share, before any file is read. */
function readCommon(args: Arguments, keyOption: string) {
  const [info, aad, pskId] = ['info', 'aad', 'psk-id'].map((name) => textOrHex(args, name));
  const pskPath = args.get('psk-file');
  if ((pskPath === undefined) !== (pskId === undefined)) throw new UsageError('--psk-file and --psk-id go together');
  if (pskId?.length === 0) throw new UsageError('--psk-id must not be empty');
  const forcedPskEncoding = args.choice('psk-encoding', ['raw', ...ENCODINGS]);
  if (forcedPskEncoding && pskPath === undefined) throw new UsageError('--psk-encoding needs --psk-file');
  const inputs = [
    args.get('in') ?? '-',
    ...[keyOption, 'sender-key', 'psk-file', 'passphrase-file'].map((name) => args.get(name)),
  ];
  if (inputs.filter((path) => path === '-').length > 1) throw new UsageError('only one input can be standard input');

  return {
    keyPath: args.required(keyOption),
    suite: givenSuite(args),
    encoding: args.choice('encoding', ENCODINGS),
    async options<Key>(loadSenderKey: (path: string) => Promise<{ key: Key }>) {
      const senderPath = args.get('sender-key');
      const psk = pskPath !== undefined && { psk: await readPsk(pskPath, forcedPskEncoding), pskId };
      const auth = senderPath !== undefined && { senderKey: (await loadSenderKey(senderPath)).key };
      const mode = [auth && 'auth', psk && 'psk'].filter(Boolean).join('-') || 'base';
      return { mode, info, aad, ...psk, ...auth } as SetupOptions<Key>;
    },
  };
}

export const seal: Command = {
  options: ['to', ...COMMON],
  async run(args) {
    const { keyPath, encoding, ...common } = readCommon(args, 'to');
    const { suite, key } = await loadPublicKey(keyPath, common.suite);
    const options = await common.options((path) => loadPrivateKey(path, suite, args));
    const plaintext = await readInput(args.get('in'), encoding ? MAX_ENCODED_PLAINTEXT : MAX_MESSAGE);
    const { enc, ciphertext } = suite.seal(key, plaintext, options);
    const message = Buffer.concat([enc, ciphertext]);
    writeOutput(args.get('out'), encoding ? `${message.toString(encoding)}\n` : message);
  },
};

export const open: Command = {
  options: ['key', ...COMMON],
  async run(args) {
    const { keyPath, encoding, ...common } = readCommon(args, 'key');
    const { suite, key } = await loadPrivateKey(keyPath, common.suite, args);
    const options = await common.options((path) => loadPublicKey(path, suite));
    const input = await readInput(args.get('in'), encoding ? 3 * MAX_ENCODED_PLAINTEXT : MAX_MESSAGE + MAX_OVERHEAD);
    const message = encoding ? decode('the message', asText(input), encoding) : input;
    writeOutput(args.get('out'), suite.open(key, message, options), 0o600);
  },
};

export const grease: Command = {
  options: ['suite', 'length'],
  flags: ['json'],
  run(args) {
    const ciphertextLength = args.integer('length', TAG_LENGTH, MAX_FILE) ?? 64;
    const { suite, enc, ciphertext } = makeGrease({ suite: givenSuite(args), ciphertextLength });
    const fields = { suite: String(suite), enc: enc.toString('hex'), ciphertext: ciphertext.toString('hex') };
    if (args.has('json')) print(JSON.stringify(fields));
    else print(...Object.entries(fields).map(([name, value]) => `${name.padEnd(12)}${value}`));
  },
};
