// What every build script needs: the project's folders and ways to run a tool.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = join(dirname(fileURLToPath(import.meta.url)), '..', '..');
export const cache = join(root, '.cache');

/** False in an installed package, which has neither the TypeScript nor the development tools. */
export const inCheckout = existsSync(join(root, 'lib'));

/** Goes to standard error, since gyp and CMake read standard output. */
export function progress(line) {
  console.error(`hpke-native: ${line}`);
}

function checked(command, result) {
  if (result.error) throw new Error(`could not run ${command}: ${result.error.message}`);
  if (result.status !== 0) {
    const output = `${result.stdout ?? ''}${result.stderr ?? ''}`.trim();
    throw new Error(`${command} failed (${result.signal ?? result.status})\n${output}`.trim());
  }
  return result.stdout?.trim();
}

/** Runs a tool and returns its output, which is shown only if it fails. */
export function capture(command, args, options) {
  const settings = { cwd: root, encoding: 'utf8', maxBuffer: 1 << 28, ...options };
  return checked(command, spawnSync(command, args, settings));
}

/** Like `capture`, for a tool that may be missing or say no. */
export function probe(command, args) {
  try {
    return capture(command, args);
  } catch {
    return undefined;
  }
}

/** Runs a tool with its output shown. */
export function run(command, args, options) {
  checked(command, spawnSync(command, args, { cwd: root, stdio: 'inherit', ...options }));
}

export function packageDir(name) {
  return dirname(createRequire(import.meta.url).resolve(`${name}/package.json`));
}

/** The folder that this Node is installed in, on a system where its executable is in `bin/`. */
export const nodePrefix = join(dirname(process.execPath), '..');

/** Points node-gyp at the headers beside this Node, if there are any, so that it downloads none. */
export function gypEnv() {
  const hasHeaders = existsSync(join(nodePrefix, 'include', 'node', 'common.gypi'));
  return { ...(hasHeaders && { npm_config_nodedir: nodePrefix }), ...process.env };
}

/** Runs a script's work, and ends with its message rather than a stack trace. */
export async function main(work) {
  try {
    await work();
  } catch (error) {
    progress(error.message);
    process.exitCode = 1;
  }
}
