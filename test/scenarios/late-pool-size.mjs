// UV_THREADPOOL_SIZE is set after libuv has read it. A blocked worker's runners must still leave a thread free.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { suiteOf } from '../support/helpers.mjs';

if (isMainThread) {
  await stat('.');
  process.env.UV_THREADPOOL_SIZE = '64';
  const worker = new Worker(new URL(import.meta.url));
  await once(worker, 'message');
  await sleep(100);
  // The worker's backlog would outlast this limit many times.
  const first = await Promise.race([stat('.').then(() => 'the file'), sleep(30_000, 'the limit', { ref: false })]);
  await worker.terminate();
  assert.equal(first, 'the file');
} else {
  const suite = suiteOf();
  const { publicKey, privateKey } = suite.generateKeyPair();
  // Each message makes a pool thread hash all of this info.
  suite.openBatch(privateKey, Array(20_000).fill(suite.seal(publicKey, 'hello')), { info: Buffer.alloc(2 ** 25) });
  parentPort.postMessage('queued');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
}
