// @ts-check
// Linking for Alpine: the usual g++, against musl's C library.
import { join } from 'node:path';
import { capture, root } from '../build/common.mjs';
import { input } from '../build/inputs.mjs';
import { unresolved } from './symbols.mjs';

/** @param {'x64' | 'arm64'} arch The folder of musl's libc.so, which is also its loader. */
export function muslDir(arch) {
  const triplet = `${{ x64: 'x86_64', arm64: 'aarch64' }[arch]}-linux-musl`;
  return join(input(`musl-${arch}`).tree, 'usr', 'lib', triplet);
}

/** @type {import('./cross.mjs').System} */
export const musl = {
  link({ target, objects, isHosts, out }) {
    const excused = unresolved(objects).filter(isHosts);
    capture(target.compiler, [
      ...['-o', out, ...objects, `-L${muslDir(target.arch)}`],
      ...(target.link ?? []),
      `-Wl,--version-script=${join(root, 'addon', 'exports.map')}`,
      ...['-Wl,--no-undefined', ...excused.map((name) => `-Wl,--ignore-unresolved-symbol=${name}`)],
    ]);
  },
};
