import assert from 'node:assert/strict';
import { once } from 'node:events';
import { isMainThread, Worker } from 'node:worker_threads';

if (isMainThread) {
  const exits = Array.from({ length: 8 }, () => once(new Worker(new URL(import.meta.url)), 'exit'));
  assert.deepEqual((await Promise.all(exits)).flat(), Array(8).fill(0));
} else {
  const { oneOfEach } = await import('./busy.mjs');
  for (let round = 0; round < 5; round++) await oneOfEach();
}
