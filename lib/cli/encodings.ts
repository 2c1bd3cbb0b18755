// Hex and base64 as the command takes them.
import { decodeBase64, decodeHex } from '../input/text/encodings';

export const ENCODINGS = ['base64', 'hex'] as const;
export type Encoding = (typeof ENCODINGS)[number];

export function decode(what: string, text: string | undefined, encoding: Encoding): Buffer {
  const refuse = (reason: string): Error => new Error(`${what} cannot be read: ${reason}`);
  if (text === undefined) throw refuse(`it is binary, not ${encoding}`);
  return (encoding === 'hex' ? decodeHex : decodeBase64)(text, refuse);
}

/** Going by its alphabet alone. */
export function likelyEncoding(text: string | undefined): Encoding | undefined {
  const digits = text?.replace(/\s/g, '') ?? '';
  if (/^(0x)?[\da-f]+$/i.test(digits)) return 'hex';
  return /^[\w+/-]+={0,2}$/.test(digits) ? 'base64' : undefined;
}
