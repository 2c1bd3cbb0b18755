// memory-growth.mjs KIND COUNT: resident memory must stop growing. No collection is forced.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { suiteOf } from '../support/helpers.mjs';

const suite = suiteOf();
const { publicKey, privateKey } = suite.generateKeyPair();
const message = suite.seal(publicKey, Buffer.alloc(100));
const lowOrder = { ...message, enc: Buffer.alloc(32) };

const KINDS = {
  'one-shot': (i) => (i % 2 ? suite.open(privateKey, message) : suite.seal(publicKey, i % 4 ? 'hello' : '')),
  failed: (i) => assert.throws(() => suite.open(privateKey, i % 2 ? message : lowOrder, { aad: 'wrong' })),
  dropped: (i) => (i % 4 ? suite.createReceiver(privateKey, message.enc) : suite.createSender(publicKey).seal('')),
  async: (i) => (i % 2 ? suite.openAsync(privateKey, message) : suite.openBatch(privateKey, [message, lowOrder])),
};

const [kind, count] = [process.argv[2], Number(process.argv[3])];
const peaks = [0, 0];
for (let done = 0; done < count; done += 1000) {
  await Promise.all(Array.from({ length: 1000 }, (_, i) => KINDS[kind](i)));
  // Node runs finalizers between turns of the event loop.
  await nextTurn();
  const half = Number(done >= count / 2);
  peaks[half] = Math.max(peaks[half], process.memoryUsage.rss() / 2 ** 20);
}
console.log(
  `${kind}: peak of ${peaks[0].toFixed(0)} MiB in the first half of ${count}, ${peaks[1].toFixed(0)} in the second`,
);
// Over half a million calls, a leak of one small allocation in each would exceed this.
assert.ok(peaks[1] - peaks[0] < 12);
