// @ts-check
// Compiling and linking for macOS without Apple's SDK: the C headers and the list of libSystem's
// symbols come from the Zig project's package on npm, and libc++'s headers from Debian.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { capture } from '../build/common.mjs';
import { input } from '../build/inputs.mjs';
import { unresolved } from './symbols.mjs';

/** The folder that holds `include/any-darwin-any` and `darwin/libSystem.tbd`. */
export const darwinDir = () => join(input('darwin').tree, 'libc');

export const libcxxDir = () => join(input('libcxx').tree, 'usr', 'lib', 'llvm-19');

/** @param {string} name A Mach-O symbol of the C++ runtime. */
const isLibcxx = (name) => /^(__Z|___cxa_(?!atexit)|___gxx_personality)/.test(name);

/**
 * @param {string} cpu
 * @param {string[]} names
 */
const libcxxStub = (cpu, names) => `--- !tapi-tbd
tbd-version: 4
targets: [ ${cpu}-macos ]
install-name: '/usr/lib/libc++.1.dylib'
exports:
  - targets: [ ${cpu}-macos ]
    symbols: [ ${names.join(', ')} ]
...
`;

/** @type {import('./cross.mjs').System} */
export const macos = {
  headers(work) {
    const libcxx = join(libcxxDir(), 'include', 'c++', 'v1');
    // Debian turns off the markup by which these headers keep to what the target's own libc++ has.
    const site = readFileSync(join(libcxx, '__config_site'), 'utf8');
    const marked = site.replace('#define _LIBCPP_HAS_NO_VENDOR_AVAILABILITY_ANNOTATIONS', '');
    if (marked === site) throw new Error("libc++'s __config_site is not as expected");
    mkdirSync(join(work, 'site'));
    writeFileSync(join(work, 'site', '__config_site'), marked);
    return [join(work, 'site'), libcxx, join(darwinDir(), 'include', 'any-darwin-any')].flatMap((dir) => [
      '-isystem',
      dir,
    ]);
  },

  link({ target, objects, isHosts, work, out }) {
    const needed = unresolved(objects);
    const stub = join(work, 'libc++.tbd');
    writeFileSync(stub, libcxxStub(target.arch === 'x64' ? 'x86_64' : 'arm64', needed.filter(isLibcxx)));
    capture('ld64.lld-19', [
      ...['-o', out, ...objects, stub, join(darwinDir(), 'darwin', 'libSystem.tbd')],
      ...(target.link ?? []),
      // Only these are left for the loader to find in Node. Any other stray symbol fails the link.
      ...needed.filter((name) => isHosts(name.slice(1))).flatMap((name) => ['-U', name]),
    ]);
  },
};
