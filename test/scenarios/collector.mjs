// Run with --trace-gc-verbose, V8 logs the native memory that it was told of before each label.
import assert from 'node:assert/strict';
import { writeSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { suiteOf } from '../support/helpers.mjs';

const suite = suiteOf();

async function collect(label) {
  for (let pass = 0; pass < 3; pass++) {
    globalThis.gc();
    await nextTurn();
  }
  writeSync(1, `\n@${label}\n`);
}

// The key is garbage as soon as this returns.
function startJobs() {
  const { publicKey, privateKey } = suite.generateKeyPair();
  const message = suite.seal(publicKey, 'hello');
  return [
    suite.openBatch(privateKey, Array(2000).fill(message)),
    ...Array.from({ length: 200 }, () => suite.openAsync(privateKey, message)),
  ];
}

const jobs = startJobs();
await collect('jobs');
assert.deepEqual(new Set((await Promise.all(jobs.splice(0))).flat().map(String)), new Set(['hello']));

const { publicKey, privateKey } = suite.generateKeyPair();
const { enc } = suite.encapsulate(publicKey);
await collect('before');
const receivers = Array.from({ length: 2000 }, () => suite.createReceiver(privateKey, enc));
await collect('held');
receivers.length = 0;
await collect('dropped');
