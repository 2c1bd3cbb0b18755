// terminate.mjs COUNT [load]: ends COUNT workers at all stages, from loading the addon to deep in jobs.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';

if (isMainThread) {
  const [count, load] = process.argv.slice(2);
  const own = load && (await import('./busy.mjs'));
  for (let round = 0; round < Number(count); round++) {
    const worker = new Worker(new URL(import.meta.url), { workerData: { early: round % 4 === 3 } });
    await once(worker, 'message');
    await sleep(round % 23);
    await Promise.all([worker.terminate(), own?.oneOfEach()]);
  }
  const loaded = () => process.report.getReport().sharedObjects.some((path) => path.endsWith('.node'));
  assert.ok(loaded(), 'the addon stays loaded after its last worker');
} else {
  if (workerData.early) parentPort.postMessage('loading');
  (await import('./busy.mjs')).stayBusy();
  parentPort.postMessage('busy');
}
