// @ts-check
// glibc 2.28, the oldest that official Node runs on. Debian has none that old, so it comes from conda-forge.
import { join } from 'node:path';
import { input } from '../build/inputs.mjs';

/** @typedef {'x64' | 'arm64'} Arch */

/** @param {Arch} arch */
export function oldGlibc(arch) {
  const triplet = `${{ x64: 'x86_64', arm64: 'aarch64' }[arch]}-conda-linux-gnu`;
  return join(input(`glibc-${arch}`).tree, triplet, 'sysroot');
}

/**
 * Only the link changes: each symbol then gets a version that 2.28 has.
 * @param {Arch} arch
 */
export function oldGlibcFlags(arch) {
  const sysroot = oldGlibc(arch);
  const lib = join(sysroot, 'usr', 'lib64');
  // Before 2.34, threads and dlopen were libraries of their own.
  return `--sysroot="${sysroot}" -B"${lib}" -L"${lib}" -Wl,--push-state,--no-as-needed -lpthread -ldl -Wl,--pop-state`;
}
