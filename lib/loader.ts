// Finds and loads the binary for this platform.
import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { HpkeError } from './errors';

/** A Linux executable names its C library's loader near its start. `process.report` is far slower. */
function libc(): string {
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
function binaryPath(tag: string): string {
  return join(__dirname, '..', 'prebuilds', `${process.platform}-${process.arch}`, `hpke-native${tag}.node`);
}

function remedy(): string {
  if (process.env.HPKE_NATIVE_BINARY) return 'Correct or unset HPKE_NATIVE_BINARY.';
  // In two steps, or a tracer would take the whole package for an asset.
  const root = __dirname.replace(/[\\/][^\\/]*$/, '');
  if (!existsSync(`${root}/addon`)) {
    return 'If hpke-native was bundled, mark it as external or set HPKE_NATIVE_BINARY to the binary.';
  }
  return `To build it from source, run: npm run build:source --prefix "${root}"`;
}

export function loadBinary(): unknown {
  const tag = process.platform === 'linux' ? `.${libc()}` : '';
  const path = process.env.HPKE_NATIVE_BINARY || binaryPath(tag);
  try {
    // Not `require`, which bundlers rewrite.
    const addon = { exports: {} };
    process.dlopen(addon, path);
    if (!('createSuite' in addon.exports)) throw new Error(`${path} is some other addon`);
    return addon.exports;
  } catch (error) {
    const platform = `${process.platform}-${process.arch}${tag.replace('.', '-')}`;
    const cause = existsSync(path) ? (error as Error).message.replace(/\s+/g, ' ') : `there is no file ${path}`;
    throw new HpkeError('ERR_HPKE_LOAD', `hpke-native has no usable binary for ${platform}: ${cause}. ${remedy()}`);
  }
}
