// scheduler.mjs ENGINE: the scheduler's promises, shown by counting what is finished and not by the clock.
import assert from 'node:assert/strict';
import { createHook } from 'node:async_hooks';
import { spawnSync } from 'node:child_process';
import { once, setMaxListeners } from 'node:events';
import { stat } from 'node:fs/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { CipherSuite } from 'hpke-native';

const [engine, role] = isMainThread ? process.argv.slice(2) : workerData;

function scene(kem, propertyQuery) {
  const suite = new CipherSuite({ kem, kdf: 1, aead: 1, engine, propertyQuery });
  const { publicKey, privateKey } = suite.generateKeyPair();
  const message = suite.seal(publicKey, 'hello');
  return {
    open: () => suite.open(privateKey, message),
    call: () => suite.openAsync(privateKey, message),
    batch: (count, options) => suite.openBatch(privateKey, Array(count).fill(message), options),
  };
}

// The query keeps the slow work on OpenSSL's arithmetic, so that it outlasts JS on both engines.
const [fast, slow] = [scene('x25519'), scene('p-384', 'provider=default')];
const times = (count, action) => Array.from({ length: count }, action);

/** Counts the promises that have settled. */
function watch(promises) {
  const seen = { done: 0 };
  seen.all = Promise.all(promises.map((promise) => promise.finally(() => seen.done++)));
  return seen;
}

/** Blocks JS until the process has no more work to do, which its CPU time shows. */
function blockUntilIdle() {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  for (let quiet = 0; quiet < 3; ) {
    const before = process.cpuUsage();
    Atomics.wait(cell, 0, 0, 30);
    const { user, system } = process.cpuUsage(before);
    quiet = user + system < 1000 ? quiet + 1 : 0;
  }
}

async function workGoesOnWhileJsIsBlocked() {
  for (const start of [() => Promise.all(times(1000, fast.call)), () => fast.batch(1000), () => slow.batch(100)]) {
    const work = start();
    blockUntilIdle();
    let jobs = 0;
    const hook = createHook({ init: (_id, type) => (jobs += type === 'HPKE') }).enable();
    assert.deepEqual(new Set((await work).map(String)), new Set(['hello']));
    hook.disable();
    assert.equal(jobs, 0, 'nothing was left for JS to start');
  }
}

async function othersGetTheirTurn() {
  const controller = new AbortController();
  setMaxListeners(50, controller.signal);
  const batches = watch(times(50, () => slow.batch(400, { signal: controller.signal })));
  const calls = watch(times(500, slow.call));
  await stat('.');
  assert.ok(calls.done < 250, `a file waited for ${calls.done} calls`);
  await slow.batch(1);
  assert.equal(batches.done, 0, 'a file and a small batch wait for no batch');
  await calls.all;
  assert.equal(batches.done, 0, 'nor do calls');
  controller.abort();
  await assert.rejects(batches.all, { name: 'AbortError' });
}

/** CPU time in opens, which is the same on a slow machine and beside other programs. */
async function costInOpens(action) {
  const cpu = async (work) => {
    const before = process.cpuUsage();
    await work();
    const { user, system } = process.cpuUsage(before);
    return user + system;
  };
  return (await cpu(action)) / ((await cpu(() => times(50, slow.open))) / 50);
}

const BACKLOG = 20_000;

async function theBacklogIsDropped() {
  const controller = new AbortController();
  const batch = slow.batch(BACKLOG, { signal: controller.signal }).catch(() => {});
  const aborting = await costInOpens(() => {
    controller.abort();
    blockUntilIdle();
    return batch;
  });
  assert.ok(aborting < BACKLOG / 10, `an abort cost ${aborting} opens`);

  const worker = new Worker(new URL(import.meta.url), { workerData: [engine, 'worker'] });
  await once(worker, 'message');
  // The worker's JS is blocked, so its runners hold every thread but one.
  await Promise.all([stat('.'), fast.call()]);
  const terminating = await costInOpens(() => worker.terminate());
  assert.ok(terminating < BACKLOG / 10, `terminate() cost ${terminating} opens`);

  // With no way to count after the end, this backlog is one that would outlast the limit many times.
  for (const exit of ['exit', 'exit twice']) {
    const { status } = spawnSync(process.execPath, [process.argv[1], engine, exit], { timeout: 50_000 });
    assert.equal(status, 7, exit);
  }
}

if (role === 'worker') {
  times(BACKLOG / 2, slow.call);
  slow.batch(BACKLOG / 2);
  parentPort.postMessage('queued');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
} else if (role?.startsWith('exit')) {
  if (role === 'exit twice') process.on('exit', () => process.exit(7));
  const suite = CipherSuite.parse('x25519,1,1', { engine });
  const { publicKey, privateKey } = suite.generateKeyPair();
  // Each message makes a pool thread hash all of this.
  const info = Buffer.alloc(2 ** 26);
  suite.openBatch(privateKey, Array(BACKLOG).fill(suite.seal(publicKey, 'hello')), { info });
  process.exit(7);
} else {
  await workGoesOnWhileJsIsBlocked();
  await othersGetTheirTurn();
  await theBacklogIsDropped();
}
