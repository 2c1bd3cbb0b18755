// What every build script needs: the project's folders and ways to run a tool. No other script starts a process.
import { execFile, spawn, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const root = join(dirname(fileURLToPath(import.meta.url)), '..', '..');
export const cache = join(root, '.cache');

const MAX_OUTPUT = 1 << 28;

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

/** Runs a tool, and returns its status and both of its outputs whatever they are. */
export const outcome = (command, args, options) =>
  spawnSync(command, args, { cwd: root, encoding: 'utf8', maxBuffer: MAX_OUTPUT, ...options });

/** Runs a tool and returns its output, which is shown only if it fails. */
export const capture = (command, args, options) => checked(command, outcome(command, args, options));

/**
 * Runs a tool once for each list of arguments, on every core, and fails with the output of each run that failed.
 * @param {string} command
 * @param {string[][]} lists
 * @param {(output: string) => void} [onOutput] This callback gets all that a run printed, once it has succeeded.
 */
export async function captureEach(command, lists, onOutput) {
  const [waiting, failures] = [lists.values(), []];
  async function lane() {
    for (const args of waiting) {
      const [error, stdout, stderr] = await new Promise((resolve) =>
        execFile(command, args, { cwd: root, maxBuffer: MAX_OUTPUT }, (...result) => resolve(result)),
      );
      if (error) failures.push(`${stdout}${error.message}`);
      else onOutput?.(`${stdout}${stderr}`.trim());
    }
  }
  await Promise.all(Array.from({ length: availableParallelism() }, lane));
  if (failures.length > 0) throw new Error(failures.join('\n'));
}

/**
 * Starts a tool that goes on running. `nextLine` fails once its output has ended.
 * @param {string} command
 * @param {string[]} [args]
 * @param {import('node:child_process').SpawnOptions} [options]
 * @returns {{ child: import('node:child_process').ChildProcess, nextLine: () => Promise<string> }}
 */
export function start(command, args = [], options = {}) {
  const child = spawn(command, args, { cwd: root, stdio: ['pipe', 'pipe', 'inherit'], ...options });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function nextLine() {
    const { value, done } = await lines.next();
    if (done) throw new Error(`${command} has ended`);
    return value;
  }
  return { child, nextLine };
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
  capture(command, args, { stdio: 'inherit', ...options });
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
