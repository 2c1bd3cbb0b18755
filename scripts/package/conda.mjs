// @ts-check
// Unpacks conda-forge's packages into the project, for what Debian does not have.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cache, capture, probe, progress } from '../build/common.mjs';

export const PLATFORMS = { x64: 'linux-64', arm64: 'linux-aarch64' };

/** @param {string} what */
export function checkMicromamba(what) {
  if (probe('micromamba', ['--version']) !== undefined) return;
  throw new Error(`${what} comes from conda-forge, and there is no micromamba on the PATH to fetch it`);
}

/**
 * The folder that holds these packages.
 * @param {string} name
 * @param {'x64' | 'arm64'} arch
 * @param {string[]} packages
 * @param {{ withNeeds?: boolean }} [options] Whether to take what they depend on too.
 */
export function condaTree(name, arch, packages, { withNeeds = false } = {}) {
  const tree = join(cache, `${name}-${arch}`);
  const whole = join(tree, 'whole');
  if (existsSync(whole)) return tree;
  checkMicromamba(name);
  progress(`downloading ${packages.join(', ')}`);
  rmSync(tree, { recursive: true, force: true });
  capture('micromamba', [
    ...['create', '--yes', '--quiet', '--override-channels', '--channel', 'conda-forge'],
    ...['--platform', PLATFORMS[arch], '--prefix', tree, ...(withNeeds ? [] : ['--no-deps']), ...packages],
  ]);
  writeFileSync(whole, '');
  return tree;
}
