import { unsupported } from '../errors';
import { byteCount, requiredOptions } from '../input/arguments';
import { builtin } from '../input/builtins';
import { allocate } from '../input/bytes';
import { MAX_CIPHERTEXT, TAG_LENGTH } from '../input/limits';
import { native, unwrap } from '../native/addon';
import { aeads, isDhkem, kdfs, kems } from '../native/algorithms';
import { requireAead } from '../native/suite';
import type { Sealed } from './messages';
import { CipherSuite, nativeSuite, type SuiteLike, toSuite } from './suite';

/** What the decoy should look like. */
export interface GreaseOptions {
  /** With the tag, so at least 16. */
  ciphertextLength: number;
  /** Without one, it is any RFC 9180 suite that runs here. To pass for a browser, use `greaseExtension`. */
  suite?: SuiteLike | undefined;
}

let candidates: CipherSuite[] | undefined;

/** OpenSSL would pick one too, but without asking whether its providers can run it. */
function anySuite(): CipherSuite {
  candidates ??= kems
    .filter(isDhkem)
    .flatMap((kem) => kdfs.flatMap((kdf) => aeads.map((aead) => ({ kem, kdf, aead }))))
    .filter(({ kdf, aead }) => !kdf.isOneStage && aead.name !== 'export-only')
    .map(({ kem, kdf, aead }) => ({ kem: kem.id, kdf: kdf.id, aead: aead.id }))
    .filter(CipherSuite.isSupported)
    .map(toSuite);
  const chosen = candidates[builtin('crypto').randomInt(Math.max(1, candidates.length))];
  if (!chosen) throw unsupported('this OpenSSL can run no suite of RFC 9180');
  return chosen;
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
  const suite = wanted === undefined ? anySuite() : toSuite(wanted);
  const resolved = nativeSuite(suite);
  requireAead(resolved);
  const enc = allocate(suite.encLength);
  const ciphertext = allocate(length);
  unwrap(native.grease(resolved.handle, enc, ciphertext));
  return { suite, enc, ciphertext };
}
