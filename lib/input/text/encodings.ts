// These decoders of hex and base64 are strict, since Node's own skip unknown characters and so misread a typo. The text
// may be a secret, so no message quotes it, and no result lies in Node's shared pool.
import { allocate, type Bytes } from '../bytes';

/** Makes the caller's kind of error from the reason that some text was refused. */
export type Refuse = (reason: string) => Error;

function decode(text: string, encoding: 'hex' | 'base64'): Bytes {
  const bytes = allocate(Buffer.byteLength(text, encoding)).fill(0);
  bytes.write(text, encoding);
  return bytes;
}

/** Restores the line breaks that environment variables and JSON turn into a backslash and a letter. */
export const unescapeLines = (text: string): string => text.replace(/\\{1,2}[nr]/g, '\n');

/** Removes the lines that start with `#`. */
export const withoutComments = (text: string): string => text.replace(/^[ \t]*#.*/gm, '').trim();

const hexDigits = (text: string): string => text.replace(/(^|[\s:])0x/gi, '$1').replace(/[\s:]/g, '');

const isHex = (digits: string): boolean => !/[^\da-f]/i.test(digits);

export function decodeHex(text: string, refuse: Refuse, subject = 'its hex'): Bytes {
  const digits = hexDigits(text);
  const stray = digits.search(/[^\da-f]/i);
  if (stray >= 0) throw refuse(`${subject} has a stray character at ${stray}`);
  if (digits.length % 2 !== 0) throw refuse(`${subject} has an odd number of digits (${digits.length})`);
  return decode(digits, 'hex');
}

/** Decodes base64 or base64url, with or without padding and line breaks. */
export function decodeBase64(text: string, refuse: Refuse, subject = 'its base64'): Bytes {
  const digits = text.replace(/\s/g, '').replace(/={1,2}$/, '');
  const stray = digits.search(/[^\w+/-]/);
  if (stray >= 0) {
    const hint = digits[stray] === '=' ? ', or is two values in a row' : '';
    throw refuse(`${subject} has a stray character at ${stray}${hint}`);
  }
  // The last character's unused bits are zero in a whole value (RFC 4648, section 3.5).
  const allowedEnds = [undefined, '', 'AQgw', 'AEIMQUYcgkosw048'][digits.length % 4];
  if (allowedEnds?.includes(digits.slice(-1)) === false) throw refuse(`${subject} is cut short or damaged`);
  return decode(digits, 'base64');
}

/** Detects hex with a typo, which is often valid base64. Real base64 is never 90% varied hex digits. */
function isDamagedHex(digits: string): boolean {
  const good = digits.replace(/[^\da-f]/gi, '');
  return digits.length >= 32 && good.length >= 0.9 * digits.length && new Set(good).size > 10;
}

/** Decodes text of hex digits as hex, and any other text as base64. The text may stand in quotes. */
export function decodeHexOrBase64(
  text: string,
  refuse: (form: string, reason: string) => Error,
): { bytes: Bytes; form: string } {
  const bare = unescapeLines(/^(["'])(.*)\1$/s.exec(text)?.[2] ?? text);
  const digits = hexDigits(bare);
  const [form, read] = isHex(digits) || isDamagedHex(digits) ? ['hex', decodeHex] : ['base64', decodeBase64];
  return { bytes: read(bare, (reason) => refuse(form, reason), 'it'), form };
}
