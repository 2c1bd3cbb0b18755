// Where the loader looks for a binary.
import { copyFileSync, mkdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { outcome, root } from './common.mjs';

export function libc() {
  if (process.platform !== 'linux') return undefined;
  return process.report.getReport().header.glibcVersionRuntime ? 'glibc' : 'musl';
}

/** The counterpart of `packagedBinary` in lib/native/loader.ts. */
export function binaryPath() {
  const name = ['hpke-native', libc(), 'node'].filter(Boolean).join('.');
  return join(root, 'prebuilds', `${process.platform}-${process.arch}`, name);
}

/** A linker leaves any symbol of an addon to be found at load, so only loading shows one that never will be. */
export function checkLoads(built) {
  const load = 'process.dlopen({ exports: {} }, process.argv[1], os.constants.dlopen?.RTLD_NOW ?? 0)';
  const script = `try { ${load} } catch (error) { console.log(error.message); process.exitCode = 1 }`;
  const { status, signal, stdout } = outcome(process.execPath, ['-e', script, built]);
  if (status === 0) return;
  throw new Error(
    `the addon was built, but does not load: ${signal ?? stdout.trim()}. If a symbol is missing, this OpenSSL ` +
      'was compiled for a newer system; set OPENSSL_ROOT_DIR to one that was compiled for this one.',
  );
}

/** By renaming: a running process or a package store may share the old file. */
export function installBinary(built) {
  checkLoads(built);
  const target = binaryPath();
  mkdirSync(dirname(target), { recursive: true });
  copyFileSync(built, `${target}.new`);
  renameSync(`${target}.new`, target);
}
