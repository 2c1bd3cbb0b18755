// @ts-check
// What object files and binaries define and need.
import { capture } from '../build/common.mjs';
import { NM } from './targets.mjs';

/**
 * @param {string[]} args Flags of `nm`, and files.
 * @returns {Set<string>}
 */
export function symbols(args) {
  const lines = String(capture(NM, ['--just-symbol-name', '--quiet', ...args])).split('\n');
  return new Set(lines.filter((line) => line !== '' && !line.endsWith(':')));
}

/** @param {string} name */
export const isNodeApi = (name) => /^(napi|node_api)_/.test(name);

/**
 * What `objects` need and none of them defines.
 * @param {string[]} objects
 */
export function unresolved(objects) {
  const defined = symbols(['--defined-only', '--extern-only', ...objects]);
  return [...symbols(['--undefined-only', ...objects])].filter((name) => !defined.has(name)).sort();
}

/**
 * A symbol that glibc or libstdc++ gave the linker has a version. One without would fail at load.
 * @param {string} binary
 */
export function checkSystemImports(binary) {
  const stray = [...symbols(['--dynamic', '--undefined-only', '--no-weak', binary])].filter(
    (name) => !name.includes('@') && !isNodeApi(name),
  );
  if (stray.length > 0) throw new Error(`${binary} needs ${stray.join(', ')}, which no system library has`);
}
