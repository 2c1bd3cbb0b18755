// @ts-check
// Unpacks conda-forge's packages into the project, for what Debian does not have.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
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

/**
 * Builds a Go program of one file, and returns its path. Debian's Go is too old for HPKE and ECH.
 * @param {string} source
 */
export function goProgram(source) {
  const tree = condaTree('go', process.arch === 'arm64' ? 'arm64' : 'x64', ['go-nocgo>=1.26'], { withNeeds: true });
  const program = join(tree, basename(source, '.go'));
  const env = { ...process.env, GOCACHE: join(tree, 'cache'), GOTOOLCHAIN: 'local', CGO_ENABLED: '0' };
  capture(join(tree, 'bin', 'go'), ['build', '-o', program, source], { env });
  return program;
}
