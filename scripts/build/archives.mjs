// @ts-check
// The other static libraries that a static libcrypto needs.
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { probe } from './common.mjs';

// The compiler links these by itself.
const IMPLIED = /^lib(crypto|c|m|dl|rt|pthread|atomic)\.a$/;

// Distributions build libcrypto with compression. The linker takes only what it needs of these.
const USUAL = ['libz.a', 'libzstd.a'];

/**
 * @param {string} crypto The path of the static libcrypto.
 * @param {boolean} isNative Whether it is for this machine, whose own library folders may then be searched.
 * @returns {{ archives: string[], missing: string[] }}
 */
export function archivesFor(crypto, isNative) {
  const dir = dirname(crypto);
  const description = join(dir, 'pkgconfig', 'libcrypto.pc');
  const flags = existsSync(description) ? probe('pkg-config', ['--static', '--libs', description]) : undefined;
  if (flags === undefined) return { archives: USUAL.map((name) => join(dir, name)).filter(existsSync), missing: [] };

  /** @type {(flag: string) => string[]} */
  const valuesOf = (flag) =>
    flags.split(/\s+/).flatMap((/** @type {string} */ word) => (word.startsWith(flag) ? [word.slice(2)] : []));
  /** @param {string} name */
  const find = (name) => {
    const system = isNative
      ? [...valuesOf('-L').map((other) => join(other, name)), probe('cc', [`-print-file-name=${name}`])]
      : [];
    return [join(dir, name), ...system].find((path) => path && isAbsolute(path) && existsSync(path));
  };
  const names = valuesOf('-l').map((name) => (name.startsWith(':') ? name.slice(1) : `lib${name}.a`));
  const wanted = [...new Set(names)].filter((name) => !IMPLIED.test(name));
  return { archives: wanted.flatMap((name) => find(name) ?? []), missing: wanted.filter((name) => !find(name)) };
}
