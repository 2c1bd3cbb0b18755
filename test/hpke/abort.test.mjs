import { createHook } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { expect, test } from 'vitest';
import { suiteOf } from '../support/helpers.mjs';

const suite = suiteOf('P-521');
const { publicKey, privateKey } = suite.generateKeyPair();
const message = suite.seal(publicKey, 'hello');
const reason = new Error('enough');

test('an abort stops a batch and rejects with its reason', async () => {
  const controller = new AbortController();
  let jobs = 0;
  const running = new Set();
  const init = (id, type) => type === 'HPKE' && running.add(id) && jobs++;
  const hook = createHook({ init, after: (id) => running.delete(id) }).enable();
  const batch = suite.openBatch(privateKey, Array(5000).fill(message), { signal: controller.signal });
  await suite.openAsync(privateKey, message);
  controller.abort(reason);
  const before = jobs;
  await expect(batch).rejects.toBe(reason);
  await expect.poll(() => running.size, { timeout: 30_000 }).toBe(0);
  expect(String(await suite.openBatch(privateKey, [message]))).toBe('hello');
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  hook.disable();
  expect(jobs - before, 'only the last batch started a job').toBe(1);
});

test('a signal that has aborted starts nothing, and one that never does is let go', async () => {
  await expect(suite.openBatch(privateKey, [], { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
  const { signal } = new AbortController();
  expect(String(await suite.openBatch(privateKey, [message], { signal }))).toBe('hello');
  expect(getEventListeners(signal, 'abort')).toEqual([]);
  await expect(suite.openBatch(privateKey, [], { signal: {} })).rejects.toMatchObject({
    code: 'ERR_HPKE_INVALID_ARGUMENT',
  });
  await expect(suite.openAsync(privateKey, message, { signal })).rejects.toMatchObject({
    code: 'ERR_HPKE_INVALID_ARGUMENT',
  });
});

test('many batches share one listener on a signal, and all of them stop', async () => {
  const controller = new AbortController();
  const batches = Array.from({ length: 50 }, () =>
    suite.openBatch(privateKey, Array(20).fill(message), { signal: controller.signal }),
  );
  expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
  controller.abort(reason);
  expect(await Promise.allSettled(batches)).toEqual(Array(50).fill({ status: 'rejected', reason }));
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
});
