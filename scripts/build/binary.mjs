// Where the loader looks for a binary, and whether the one there is up to date.
import { createHash } from 'node:crypto';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { cache, root } from './common.mjs';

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

function fingerprint() {
  const hash = createHash('sha256').update(`${process.env.HPKE_LINKAGE} ${process.env.OPENSSL_ROOT_DIR}`);
  const addon = join(root, 'addon');
  for (const name of readdirSync(addon, { recursive: true }).sort()) {
    const path = join(addon, name);
    if (!name.startsWith('build') && statSync(path).isFile()) hash.update(name).update(readFileSync(path));
  }
  return hash.update(readFileSync(binaryPath())).digest('hex');
}

const stamp = join(cache, 'binary.stamp');

export function markFresh() {
  mkdirSync(cache, { recursive: true });
  writeFileSync(stamp, fingerprint());
}

export function isFresh() {
  return existsSync(stamp) && existsSync(binaryPath()) && readFileSync(stamp, 'utf8') === fingerprint();
}
