// @ts-check
// The command's `--stream` against `age`, in CPU time for a file of 1 GiB.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { capture, probe, root } from '../scripts/build/common.mjs';
import { race } from './measure.mjs';

const MAX_ROUNDS = 9;

/** The version of `age`, if it is installed. */
export const ageVersion = () => probe('age', ['--version']);

/** @param {number} rounds */
export async function raceFiles(rounds) {
  const cwd = mkdtempSync(join(tmpdir(), 'hpke-bench-'));
  const env = { PATH: process.env.PATH, NODE: process.execPath, CLI: join(root, 'dist', 'cli', 'main.js') };
  /** @param {string} line */
  const shell = (line) => capture('bash', ['--norc', '-ec', `h() { "$NODE" "$CLI" "$@"; }; ${line}`], { cwd, env });
  /** @type {(output: string, line: string) => { count: number, time: () => number }} */
  const contender = (output, line) => ({
    count: 1,
    time() {
      rmSync(join(cwd, output), { force: true });
      // The last line of `times` is the user and system time of the shell's children.
      const times = [...shell(`${line}; times`).matchAll(/(\d+)m([\d.]+)s/g)].slice(-2);
      return 1e9 * times.reduce((sum, [, minutes, seconds]) => sum + 60 * Number(minutes) + Number(seconds), 0);
    },
  });
  try {
    shell(`h keygen --out key; age-keygen -o age-key 2>/dev/null; head -c ${2 ** 30} /dev/urandom > plain`);
    const recipient = shell('age-keygen -y age-key').trim();
    const seal = {
      ours: contender('ours', 'h seal --stream --to key.pub --in plain --out ours'),
      age: contender('theirs', `age -r ${recipient} -o theirs plain`),
    };
    const open = {
      ours: contender('opened', 'h open --stream --key key --in ours --out opened'),
      age: contender('opened', 'age -d -i age-key -o opened theirs'),
    };
    const times = {
      'files: seal 1 GiB, CPU time': await race(seal, Math.min(rounds, MAX_ROUNDS)),
      'files: open 1 GiB, CPU time': await race(open, Math.min(rounds, MAX_ROUNDS)),
    };
    for (const { time } of Object.values(open)) assert.ok(time() > 0 && shell('cmp plain opened') === '');
    return times;
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
