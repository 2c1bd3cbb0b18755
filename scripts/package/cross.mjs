// @ts-check
// The binaries that borrow Node's OpenSSL. No library is linked for it, so headers are all they need.
import { mkdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cache, captureEach, root } from '../build/common.mjs';
import { defines, includes, sources } from '../build/recipe.mjs';
import { awsLcFor } from './aws-lc.mjs';
import { macos } from './macos.mjs';
import { musl } from './musl.mjs';
import { isNodeApi, symbols } from './symbols.mjs';
import { COMPILE, nameOf } from './targets.mjs';
import { windows } from './windows.mjs';
import { compilerOf } from './zig.mjs';

/**
 * @typedef {object} Link
 * @property {import('./targets.mjs').Target} target
 * @property {string[]} objects
 * @property {(name: string) => boolean} isHosts Whether Node is to supply this C name.
 * @property {string} work A folder for generated files.
 * @property {string} out
 *
 * @typedef {object} System
 * @property {(work: string) => string[]} [headers] Flags that name the system's headers.
 * @property {(link: Link) => void} link
 */

const SYSTEMS = { linux: musl, darwin: macos, win32: windows };

/**
 * @param {import('./targets.mjs').Target} target
 * @param {string} out
 * @param {import('../build/recipe.mjs').Openssl & { libraries: string[] }} openssl Gives the headers and the names.
 */
export async function crossBuild(target, out, openssl) {
  const work = join(cache, `cross-${nameOf(target)}`);
  rmSync(work, { recursive: true, force: true });
  for (const dir of [work, dirname(out)]) mkdirSync(dir, { recursive: true });

  const system = SYSTEMS[target.platform];
  const awsLc = awsLcFor(target);
  const flags = [
    ...COMPILE,
    ...(target.compile ?? []),
    `-ffile-prefix-map=${root}=.`,
    ...defines({ ...openssl, linkage: 'host' }, awsLc).map((define) => `-D${define}`),
    ...includes(openssl).map((dir) => `-I${dir}`),
    ...(system.headers?.(work) ?? []),
  ];
  const [command, ...args] = compilerOf(target);
  const objects = sources().map((_, index) => join(work, `${index}.o`));
  await captureEach(
    command,
    sources().map((source, index) => [...args, ...flags, '-c', source, '-o', objects[index]]),
  );
  if (awsLc) objects.push(awsLc.object);
  const inOpenssl = symbols(['--defined-only', '--extern-only', ...openssl.libraries.slice(0, 1)]);
  system.link({ target, objects, work, out, isHosts: (name) => isNodeApi(name) || inOpenssl.has(name) });
}
