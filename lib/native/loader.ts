// Finds and loads the binary for this platform.

import { HpkeError } from '../errors';
import { builtin } from '../input/builtins';
import { remedyFor, runtimeOpenssl } from './remedies';

// A binary that borrows the runtime's OpenSSL says so in these words (addon/openssl/library.cc).
// One that has its own is several times this large.
const BORROWS_OPENSSL = /this binary needs the runtime's OpenSSL (\d+)\.(\d+) or later/;
const MAX_BORROWING_SIZE = 2 ** 21;

/** A Linux executable names its C library's loader near its start. `process.report` is far slower. */
function libc(): string {
  const { closeSync, openSync, readSync } = builtin('fs');
  try {
    const head = Buffer.alloc(4096);
    const file = openSync(process.execPath, 'r');
    try {
      readSync(file, head);
    } finally {
      closeSync(file);
    }
    return head.includes('ld-musl-') ? 'musl' : 'glibc';
  } catch {
    return 'glibc';
  }
}

/** Written as one expression, so that file tracers such as @vercel/nft can follow it. */
function packagedBinary(tag: string): string | undefined {
  if (typeof __dirname !== 'string') return undefined;
  return `${__dirname}/../prebuilds/${process.platform}-${process.arch}/hpke-native${tag}.node`;
}

/** Asked before the binary is opened, since not every system fails cleanly on a missing symbol. */
function opensslProblem(path: string): string | undefined {
  const { readFileSync, statSync } = builtin('fs');
  const needs = statSync(path).size <= MAX_BORROWING_SIZE && BORROWS_OPENSSL.exec(readFileSync(path, 'latin1'));
  if (!needs) return undefined;
  const { description, major, minor } = runtimeOpenssl();
  return (major - Number(needs[1]) || minor - Number(needs[2])) >= 0 ? undefined : `${needs[0]}, and ${description}`;
}

export function loadBinary(): unknown {
  const tag = process.platform === 'linux' ? `.${libc()}` : '';
  const path = process.env.HPKE_NATIVE_BINARY || packagedBinary(tag);
  const failure = (cause: string, kind: Parameters<typeof remedyFor>[0]): HpkeError => {
    const folder = `${process.platform}-${process.arch}`;
    const remedy = remedyFor(kind, `prebuilds/${folder}/hpke-native${tag}.node`);
    const platform = `${folder}${tag.replace('.', '-')}`;
    return new HpkeError('ERR_HPKE_LOAD', `hpke-native has no usable binary for ${platform}: ${cause}. ${remedy}`);
  };
  if (path === undefined) throw failure('its code was moved away from its binaries', 'file');
  if (!builtin('fs').existsSync(path)) throw failure(`there is no file ${path}`, 'file');

  let problem: string | undefined;
  const addon = { exports: {} };
  try {
    problem = opensslProblem(path);
    // Not `require`, which bundlers rewrite.
    if (!problem) process.dlopen(addon, path);
  } catch (error) {
    throw failure((error as Error).message.replace(/\s+/g, ' '), 'file');
  }
  if (problem) throw failure(problem, 'runtime');
  if (!('createSuite' in addon.exports)) throw failure(`${path} is some other addon`, 'file');
  return addon.exports;
}
