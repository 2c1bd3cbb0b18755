import { byteCount, requiredOptions } from '../input/arguments';
import { allocate } from '../input/bytes';
import { MAX_CIPHERTEXT, TAG_LENGTH } from '../input/limits';
import { native, unwrap } from '../native/addon';
import { requireAead } from '../native/suite';
import type { Sealed } from './messages';
import { type CipherSuite, nativeSuite, type SuiteLike, toSuite } from './suite';

/** What the decoy should look like. */
export interface GreaseOptions {
  /** With the tag, so at least 16. */
  ciphertextLength: number;
  /** Without one, OpenSSL picks any RFC 9180 suite. To pass for a browser, use `greaseExtension`. */
  suite?: SuiteLike | undefined;
}

/**
 * A decoy that looks like a sealed message and opens under no key.
 * @throws `ERR_HPKE_UNSUPPORTED` for an export-only suite.
 * @example
 * console.log(grease({ suite, ciphertextLength: 100 }).enc.length); // 32
 */
export function grease(options: GreaseOptions): Sealed & {
  /** The suite that it looks like. */
  suite: CipherSuite;
} {
  const { ciphertextLength, suite: wanted } = requiredOptions('options', options, ['ciphertextLength', 'suite']);
  const length = byteCount('options.ciphertextLength', ciphertextLength, TAG_LENGTH, MAX_CIPHERTEXT);
  const suite = toSuite(wanted === undefined ? unwrap(native.pickGreaseSuite()) : wanted);
  const resolved = nativeSuite(suite);
  requireAead(resolved);
  const enc = allocate(suite.encLength);
  const ciphertext = allocate(length);
  unwrap(native.grease(resolved.handle, enc, ciphertext));
  return { suite, enc, ciphertext };
}
