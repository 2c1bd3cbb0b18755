import { unsupported } from '../errors';
import { byteCount, requiredOptions } from '../input/arguments';
import { builtin } from '../input/builtins';
import { allocate } from '../input/bytes';
import { MAX_CIPHERTEXT, TAG_LENGTH } from '../input/limits';
import { native, unwrap } from '../native/addon';
import { isDhkem } from '../native/algorithms';
import { requireAead } from '../native/suite';
import type { Sealed } from './messages';
import { CipherSuite, nativeSuite, type SuiteLike, toSuite } from './suite';

/** The options of `grease`, which say what the decoy looks like. */
export interface GreaseOptions {
  /** The ciphertext's length in bytes. It includes the tag, so it must be at least 16. */
  ciphertextLength: number;
  /** The suite to imitate. The default is a random suite of RFC 9180. To imitate a browser, use `greaseExtension`. */
  suite?: SuiteLike | undefined;
}

let candidates: CipherSuite[] | undefined;

/** Picks a random suite of RFC 9180 that runs here. OpenSSL's own choice could be one that its providers lack. */
function anySuite(): CipherSuite {
  candidates ??= CipherSuite.supported().filter(
    (suite) => isDhkem(nativeSuite(suite).kem) && suite.kdf.startsWith('HKDF') && suite.aead !== 'export-only',
  );
  const chosen = candidates[builtin('crypto').randomInt(Math.max(1, candidates.length))];
  if (!chosen) throw unsupported('this OpenSSL can run no suite of RFC 9180');
  return chosen;
}

/**
 * Makes a decoy that looks like a sealed message and opens under no key.
 * @throws `ERR_HPKE_UNSUPPORTED` for an export-only suite.
 * @example
 * console.log(grease({ suite, ciphertextLength: 100 }).enc.length); // 32
 */
export function grease(options: GreaseOptions): Sealed & {
  /** The suite that the decoy imitates. */
  suite: CipherSuite;
} {
  const { ciphertextLength, suite: wanted } = requiredOptions('options', options, ['ciphertextLength', 'suite']);
  const length = byteCount('options.ciphertextLength', ciphertextLength, TAG_LENGTH, MAX_CIPHERTEXT);
  const suite = wanted === undefined ? anySuite() : toSuite(wanted);
  const resolved = nativeSuite(suite);
  requireAead(resolved);
  const enc = allocate(suite.encLength);
  const ciphertext = allocate(length);
  unwrap(native.grease(resolved.handle, enc, ciphertext));
  return { suite, enc, ciphertext };
}
