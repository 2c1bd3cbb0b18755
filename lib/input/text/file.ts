// This file tells text from binary data, and decodes text however an editor or a shell saved it.
import { asBuffer, type NativeData } from '../bytes';

/** Decodes a file as UTF-8 or UTF-16. A byte-order mark, or a zero byte in the first character, shows UTF-16. */
export function decodeFile(bytes: Buffer): string {
  const [first, second] = bytes;
  if (bytes.length >= 2 && ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0))) {
    return bytes.toString('utf16le');
  }
  if (bytes.length >= 2 && ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0))) {
    const swapped = Buffer.alloc(bytes.length & ~1, bytes).swap16();
    const text = swapped.toString('utf16le');
    swapped.fill(0);
    return text;
  }
  return bytes.toString('utf8');
}

function looksLikeText(text: string): boolean {
  // A file with PEM or a JWK in it counts as text, since its comments may be in any language and code page.
  if (text.includes('-----BEGIN ') || text.includes('"kty"')) return true;
  if (/[^\P{Cc}\t\r\n]|\ufffd/u.test(text)) return false;
  return text.replace(/[^\t-~]/g, '').length * 2 >= text.length;
}

/** Returns the input as text without surrounding space, or undefined if it is binary. */
export function asText(input: NativeData): string | undefined {
  const decoded = typeof input === 'string' ? input : decodeFile(asBuffer(input));
  // `trim` and `\s` count a byte-order mark as space. DOS tools end a file with Ctrl-Z.
  const text = (decoded.endsWith('\x1a') ? decoded.slice(0, -1) : decoded).trim();
  return typeof input === 'string' || looksLikeText(text) ? text : undefined;
}
