// @ts-check
// Async work beside a busy JS thread, and file work beside async work.
import assert from 'node:assert/strict';
import { stat } from 'node:fs/promises';
import { CipherSuite } from 'hpke-native';

/** @typedef {import('hpke-native').EngineChoice} Engine */

/** @param {Engine} engine */
function loads(engine) {
  const suite = CipherSuite.parse('x25519,1,1', { engine });
  const { publicKey, privateKey } = suite.generateKeyPair();
  const plaintext = Buffer.alloc(1024, 'x');
  const message = suite.seal(publicKey, plaintext);
  return {
    /** @param {number} count */
    calls: (count) => Promise.all(Array.from({ length: count }, () => suite.openAsync(privateKey, message))),
    /** @param {number} count */
    batch: (count) => suite.openBatch(privateKey, Array(count).fill(message)),
    /** @param {unknown[]} results */
    check: (results) => assert.ok(results.flat().every((result) => plaintext.equals(/** @type {Buffer} */ (result)))),
  };
}

/** @param {() => Promise<unknown>} action */
async function nanoseconds(action) {
  const start = process.hrtime.bigint();
  await action();
  return Number(process.hrtime.bigint() - start);
}

/**
 * The work's length, and what remains of it after JS has spun for four times that long.
 * @param {Engine} engine
 * @param {string} work
 */
export function afterBlockedJs(engine, work) {
  const { calls, batch, check } = loads(engine);
  const start = () => (work === 'calls' ? calls(1000) : batch(1000));
  let length = 0;
  return {
    ours: {
      count: 1,
      async time() {
        length = await nanoseconds(start);
        return length;
      },
    },
    'what remains': {
      count: 1,
      async time() {
        const results = start();
        for (const end = performance.now() + (4 * length) / 1e6; performance.now() < end; );
        const time = await nanoseconds(() => results);
        check(await results);
        return time;
      },
    },
  };
}

/**
 * The mean time of `fs.stat` while the same 10,000 messages are being opened, in three shapes.
 * @param {Engine} engine
 */
export function statBesideWork(engine) {
  const { calls, batch, check } = loads(engine);
  const beside = (/** @type {() => Promise<unknown[]>} */ start) => ({
    count: 30,
    /** @param {number} count */
    async time(count) {
      const results = start();
      const time = await nanoseconds(async () => {
        for (let i = 0; i < count; i++) await stat('.');
      });
      check(await results);
      return time;
    },
  });
  return {
    ours: beside(() => batch(10_000)),
    'beside 50 batches': beside(() => Promise.all(Array.from({ length: 50 }, () => batch(200)))),
    'beside 10,000 calls': beside(() => calls(10_000)),
  };
}
