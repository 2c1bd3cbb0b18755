// Programs that the tests run: other people's, and Node on our own scripts.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

export const SOFTHSM = '/usr/lib/softhsm/libsofthsm2.so';

/** The environment for other people's programs, which must not inherit a sanitizer. */
export const plainEnv = { ...process.env, LD_PRELOAD: '' };

/** Resolves to `{ status, stdout, stderr }`, with `stdout` as bytes. */
export function run(command, args, { input = '', ...options } = {}) {
  return new Promise((resolve) => {
    const settings = { cwd: root, encoding: 'buffer', maxBuffer: 1 << 28, ...options };
    const child = execFile(command, args, settings, (error, stdout, stderr) => {
      resolve({ status: error ? (error.signal ?? error.code) : 0, stdout, stderr: stderr.toString() });
    });
    child.stdin.on('error', () => {}).end(input);
  });
}

export const node = (args, options) => run(process.execPath, args, options);

/** Starts a Node program that keeps running. */
export function startNode(args, options) {
  const child = spawn(process.execPath, args, { cwd: root, stdio: ['ignore', 'pipe', 'inherit'], ...options });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    pid: child.pid,
    nextLine: async () => (await lines.next()).value,
    signal: (name) => child.kill(name),
    stop: () => child.kill() && once(child, 'exit'),
  };
}

/** A folder that goes when `onEnd` (such as `afterAll`) fires. */
export function scratchDir(onEnd) {
  const dir = mkdtempSync(join(tmpdir(), 'hpke-test-'));
  onEnd(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}
