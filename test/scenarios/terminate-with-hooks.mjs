// Terminates workers that have async hooks on and calls waiting. Nothing may be printed.
import { createHook } from 'node:async_hooks';
import { once } from 'node:events';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { suiteOf } from '../support/helpers.mjs';

if (isMainThread) {
  for (let round = 0; round < 8; round++) {
    const worker = new Worker(new URL(import.meta.url));
    await once(worker, 'message');
    await worker.terminate();
  }
} else {
  createHook({ init() {} }).enable();
  const suite = suiteOf('P-384');
  const { publicKey } = suite.generateKeyPair();
  for (let call = 0; call < 2000; call++) suite.sealAsync(publicKey, 'hello');
  parentPort.postMessage('queued');
}
