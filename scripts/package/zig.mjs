// @ts-check
// Zig's C++ compiler, which brings its own C and C++ libraries for Windows on arm64.
import { join } from 'node:path';
import { input } from '../build/inputs.mjs';

const zigDir = () => input('zig').tree;

/**
 * The command that runs a target's compiler, and its first arguments.
 * @param {import('./targets.mjs').Target} target
 * @returns {[string, ...string[]]}
 */
export const compilerOf = ({ compiler }) => (compiler === 'zig' ? [join(zigDir(), 'bin', 'zig'), 'c++'] : [compiler]);

/** The licence files of what Zig links in, by the names that they get in the package. */
export const zigNotices = () => ({
  'libcxx.txt': join(zigDir(), 'lib/zig/libcxx/LICENSE.TXT'),
  'libcxxabi.txt': join(zigDir(), 'lib/zig/libcxxabi/LICENSE.TXT'),
  'libunwind.txt': join(zigDir(), 'lib/zig/libunwind/LICENSE.TXT'),
  'mingw-w64-arm64.txt': join(zigDir(), 'lib/zig/libc/mingw/COPYING'),
});
