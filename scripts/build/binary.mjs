// Where the loader looks for a binary.
import { copyFileSync, mkdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root } from './common.mjs';

export function libc() {
  if (process.platform !== 'linux') return undefined;
  return process.report.getReport().header.glibcVersionRuntime ? 'glibc' : 'musl';
}

/** The counterpart of `binaryPath` in lib/loader.ts. */
export function binaryPath() {
  const name = ['hpke-native', libc(), 'node'].filter(Boolean).join('.');
  return join(root, 'prebuilds', `${process.platform}-${process.arch}`, name);
}

/** By renaming: a running process or a package store may share the old file. */
export function installBinary(built) {
  const target = binaryPath();
  mkdirSync(dirname(target), { recursive: true });
  copyFileSync(built, `${target}.new`);
  renameSync(`${target}.new`, target);
}
