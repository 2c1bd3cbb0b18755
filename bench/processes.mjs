// What needs a process of its own: loading the package, and memory.
import assert from 'node:assert/strict';
import { join, resolve } from 'node:path';
import { capture } from '../scripts/build/common.mjs';
import { sync } from './measure.mjs';

// Without the settings, such as extra certificates, that would make every start slower and noisier.
const node = (...args) => capture(process.execPath, args, { env: {} });

export function startUp() {
  const start = (file, ...args) =>
    sync(
      () => node(join('bench', 'probes', file), ...args),
      (out) => assert.equal(out, ''),
    );
  return {
    ours: start('load.cjs', 'load'),
    'bare Node': start('load.cjs'),
    'ours by import': start('load.mjs', 'load'),
    'bare Node with ESM': start('load.mjs'),
  };
}

/** Times the `require` of the package in `folder`, from inside a new process. */
export function loading(folder) {
  const script =
    'const start = process.hrtime.bigint(); require(process.argv[1]); Number(process.hrtime.bigint() - start)';
  return { count: 1, time: () => Number(node('-p', script, resolve(folder))) };
}

/** Bytes of resident memory for each idle context, JS objects included. */
export function idleContexts() {
  const kinds = [
    'X25519 base receiver',
    'X25519 base sender',
    'X25519 auth-psk receiver',
    'P-256 auth sender',
    'X-Wing base receiver',
  ].flatMap((kind) => [`${kind} auto`, `${kind} evp`]);
  return Object.fromEntries(
    kinds.map((kind) => [kind, Number(node('--expose-gc', 'bench/probes/idle.mjs', ...kind.split(' ')))]),
  );
}
