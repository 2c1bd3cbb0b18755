// @ts-check
// Runs node-gyp, which builds the addon and fetches Node's headers.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { capture, gypEnv, inCheckout, nodePrefix, packageDir, progress, root, run } from './common.mjs';

/** An installed package has no node-gyp of its own, and uses the one in npm. */
function nodeGyp() {
  const gyp = inCheckout ? join(packageDir('node-gyp'), 'bin', 'node-gyp.js') : process.env.npm_config_node_gyp;
  if (!gyp) throw new Error('run this through npm, which brings node-gyp: npm run build:source');
  return gyp;
}

/** Builds the addon, and returns the binary's path. */
export function buildWithGyp() {
  const cwd = inCheckout ? root : join(root, 'addon');
  // Standard output stays clean for `npm pack --json`, which runs this first.
  run(process.execPath, [nodeGyp(), 'rebuild', '--jobs', 'max', '--loglevel', 'error'], {
    cwd,
    env: gypEnv(),
    stdio: ['ignore', 2, 2],
  });
  return join(cwd, 'build', 'Release', 'hpke_native.node');
}

/**
 * The folder that has this Node's `include/node`. Node for Windows has none beside it, so node-gyp fetches one.
 * Configuring an empty project makes it do that by its own settings, and say where the headers went.
 * @returns {string}
 */
export function nodeHeadersDir() {
  if (existsSync(join(nodePrefix, 'include', 'node', 'common.gypi'))) return nodePrefix;
  progress("asking node-gyp for Node's headers");
  const cwd = mkdtempSync(join(tmpdir(), 'hpke-headers-'));
  try {
    writeFileSync(join(cwd, 'binding.gyp'), "{ 'targets': [{ 'target_name': 'headers', 'type': 'none' }] }");
    capture(process.execPath, [nodeGyp(), 'configure', '--loglevel', 'error'], { cwd });
    const config = readFileSync(join(cwd, 'build', 'config.gypi'), 'utf8');
    return JSON.parse(config.slice(config.indexOf('{'))).variables.nodedir;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
