// @ts-check
// The glibc binaries, which carry their own OpenSSL.
import { join } from 'node:path';
import { capture, packageDir } from '../build/common.mjs';
import { input } from '../build/inputs.mjs';
import { awsLcEnv } from './aws-lc.mjs';
import { oldGlibcFlags } from './glibc.mjs';
import { checkSystemImports } from './symbols.mjs';
import { fileOf } from './targets.mjs';

/**
 * @param {import('./targets.mjs').Target} target
 * @param {string} stage The package's folder.
 * @param {import('../build/recipe.mjs').Openssl} openssl
 */
export function prebuild(target, stage, openssl) {
  const tool = (/** @type {string} */ name) => target.compiler.replace('g++', name);
  const version = String(input('node').packages[0]?.version);
  const args = ['--napi', '--arch', target.arch, '--target', version, '--tag-libc', '--libc', 'glibc'];
  capture('node', [join(packageDir('prebuildify'), 'bin.js'), ...args, '--out', stage], {
    env: {
      ...process.env,
      ...awsLcEnv(target),
      ...{ CXX: tool('g++'), AR: tool('ar'), JOBS: 'max', LDFLAGS: oldGlibcFlags(target.arch) },
      ...{ HPKE_LINKAGE: 'static', OPENSSL_ROOT_DIR: openssl.prefix },
    },
  });
  checkSystemImports(join(stage, fileOf(target)));
}
