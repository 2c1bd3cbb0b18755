// @ts-check
// The one way in which a download, or anything slow that is made from one, is kept in .cache/.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cache } from './common.mjs';

/** @param {string | Uint8Array} data */
export const sha256 = (data) => createHash('sha256').update(data).digest('hex');

/** @param {number} pid */
function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return Object(error).code === 'EPERM';
  }
}

/** @type {(name: string, inputs: unknown[]) => string} */
export const cacheFolder = (name, inputs) => join(cache, `${name}-${sha256(JSON.stringify(inputs)).slice(0, 12)}`);

/**
 * Returns the folder of `name` in the cache, after `make` has filled it once for these inputs.
 * @param {string} name
 * @param {unknown[]} inputs
 * @param {(work: string) => void} make
 */
export function cached(name, inputs, make) {
  const dir = cacheFolder(name, inputs);
  if (existsSync(dir)) return dir;
  const work = join(cache, `partial-${process.pid}-${name}`);
  mkdirSync(work, { recursive: true });
  for (const other of readdirSync(cache)) {
    const pid = /^partial-(\d+)-/.exec(other)?.[1];
    if (pid && !isRunning(Number(pid))) rmSync(join(cache, other), { recursive: true, force: true });
  }
  try {
    make(work);
    // The folder appears whole or not at all. A build beside this one may have got there first.
    if (!existsSync(dir)) renameSync(work, dir);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return dir;
}
