// @ts-check
// Go comes from conda-forge, since Debian's is too old for HPKE and ECH.
import { basename, join } from 'node:path';
import { capture } from '../build/common.mjs';
import { download } from '../build/download.mjs';

export const goTree = () =>
  download('go', { from: 'conda', arch: process.arch, packages: ['go-nocgo=1.26'], withNeeds: true }).tree;

/** @param {string} source Builds a Go program of one file, and returns its path. */
export function goProgram(source) {
  const tree = goTree();
  const program = join(tree, basename(source, '.go'));
  const env = { ...process.env, GOCACHE: join(tree, 'cache'), GOTOOLCHAIN: 'local', CGO_ENABLED: '0' };
  capture(join(tree, 'bin', 'go'), ['build', '-o', program, source], { env });
  return program;
}
