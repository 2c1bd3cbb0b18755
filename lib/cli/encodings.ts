// The command takes hex and base64, and recognises binary data that a shell has turned into text.
import { isUtf8 } from 'node:buffer';
import { decodeBase64, decodeHex } from '../input/text/encodings';
import { asText } from '../input/text/file';

export const ENCODINGS = ['base64', 'hex'] as const;
export type Encoding = (typeof ENCODINGS)[number];

export function decode(what: string, text: string | undefined, encoding: Encoding): Buffer {
  const refuse = (reason: string): Error => new Error(`${what} cannot be read: ${reason}`);
  if (text === undefined) throw refuse(`it is binary, not ${encoding}`);
  return (encoding === 'hex' ? decodeHex : decodeBase64)(text, refuse);
}

/** Guesses whether text is hex or base64 from its alphabet alone. */
export function likelyEncoding(text: string | undefined): Encoding | undefined {
  const digits = text?.replace(/\s/g, '') ?? '';
  if (/^(0x)?[\da-f]+$/i.test(digits)) return 'hex';
  return /^[\w+/-]+={0,2}$/.test(digits) ? 'base64' : undefined;
}

/** Detects binary data that PowerShell's `>` or `|` has re-encoded as text. Random bytes almost never match. */
export function wasTurnedIntoText(input: Buffer): boolean {
  const head = input.subarray(0, 4096);
  if (likelyEncoding(asText(head))) return false;
  const text = head.toString('latin1');
  const count = (part: string): number => text.split(part).length - 1;
  const isUtf16 = /^(\xff\xfe|\xfe\xff)/.test(text) && count('\0') > text.length / 16;
  // A Windows code page turns about half of the bytes into two or three bytes of UTF-8.
  const isCodePage = isUtf8(input) && text.replace(/[^\x80-\xff]/g, '').length > text.length / 2;
  return isUtf16 || isCodePage || count('\xef\xbf\xbd') > 2 || count('?') > Math.max(8, text.length / 4);
}
