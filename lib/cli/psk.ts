// This file reads the PSK. Stored messages depend on how it is read, so an ambiguous file only causes a warning.
import { MAX_FILE, MIN_SECRET } from '../input/limits';
import { asText } from '../input/text/file';
import { decode, type Encoding, likelyEncoding } from './encodings';
import { warn } from './errors';
import { readProtected } from './input';
import { fileName } from './usage';

export interface Psk {
  readonly bytes: Buffer;
  /** A likely cause to mention if a message does not open with this PSK. */
  readonly hint: string | undefined;
}

/** Guesses the encoding of a PSK file from what `openssl rand` writes with -hex, with -base64 or with neither. */
function assumedEncoding(text: string | undefined): Encoding | 'raw' {
  const digits = text?.replace(/[\r\n]/g, '') ?? '';
  if (/^[\da-f]+$/i.test(digits)) return digits.length >= 2 * MIN_SECRET ? 'hex' : 'raw';
  const isBase64 = /^[a-z\d+/]+={0,2}$/i.test(digits) && digits.length % 4 === 0;
  return isBase64 && Buffer.byteLength(digits, 'base64') >= MIN_SECRET ? 'base64' : 'raw';
}

function lineEndOf(file: Buffer): string {
  if (file.at(-1) !== 0x0a) return 'no line end';
  return file.at(-2) === 0x0d ? 'its line end (CRLF)' : 'its line end (LF)';
}

function describe(text: string): string {
  const encoding = likelyEncoding(text);
  if (!encoding) return 'is text';
  const length = Buffer.byteLength(text.replace(/\s/g, ''), encoding);
  return length < MIN_SECRET ? `looks like the ${encoding} of only ${length} bytes, too few` : `looks like ${encoding}`;
}

export async function readPsk(path: string, forced: Encoding | 'raw' | undefined): Promise<Psk> {
  const file = await readProtected(path, MAX_FILE);
  const text = asText(file);
  const encoding = forced ?? assumedEncoding(text);
  const bytes = encoding === 'raw' ? file : decode('the PSK', text, encoding);
  if (bytes.length < MIN_SECRET) throw new Error(`the PSK is ${bytes.length} bytes; it must be at least ${MIN_SECRET}`);
  if (encoding !== 'raw' || text === undefined) return { bytes, hint: undefined };

  const use = `used byte for byte, with ${lineEndOf(file)}`;
  if (!forced) warn(`the PSK in ${fileName(path)} ${describe(text)}, and was ${use}; give --psk-encoding to be sure`);
  return { bytes, hint: `the PSK is text and was ${use}; the sender's file may have another line end or encoding` };
}
