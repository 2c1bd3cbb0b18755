// @ts-check
// Linking for Alpine: the usual g++, against musl's C library.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { capture, root } from '../build/common.mjs';
import { debianTree } from '../build/debian.mjs';
import { unresolved } from './symbols.mjs';

// libstdc++'s headers ask glibc whether the process has threads. Zero means that it may.
const STAND_IN = '__attribute__((visibility("hidden"))) char __libc_single_threaded = 0;\n';

/** @param {'x64' | 'arm64'} arch The folder of musl's libc.so, which is also its loader. */
export function muslDir(arch) {
  const triplet = `${{ x64: 'x86_64', arm64: 'aarch64' }[arch]}-linux-musl`;
  return join(String(debianTree('musl', arch, ['musl'])), 'usr', 'lib', triplet);
}

/** @type {import('./cross.mjs').System} */
export const musl = {
  link({ target, objects, isHosts, work, out }) {
    writeFileSync(join(work, 'stand-in.cc'), STAND_IN);
    const excused = unresolved(objects).filter(isHosts);
    capture(target.compiler, [
      ...['-o', out, '-fPIC', ...objects, join(work, 'stand-in.cc'), `-L${muslDir(target.arch)}`],
      ...(target.link ?? []),
      `-Wl,--version-script=${join(root, 'addon', 'exports.map')}`,
      ...['-Wl,--no-undefined', ...excused.map((name) => `-Wl,--ignore-unresolved-symbol=${name}`)],
    ]);
  },
};
