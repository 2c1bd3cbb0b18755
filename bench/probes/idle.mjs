// Prints the resident bytes that one more idle context costs: idle.mjs KEM MODE ROLE
import { setImmediate as nextTurn } from 'node:timers/promises';
import { parties, suiteOf } from '../../test/support/helpers.mjs';

const COUNT = 20_000;
const [kem, mode, role] = process.argv.slice(2);
const suite = suiteOf(kem);
const { publicKey, privateKey, sending, receiving } = parties(suite, mode, { info: 'bench' });
const { enc, ciphertext } = suite.seal(publicKey, 'x', sending);
const kept = [];

/** Each has handled a message, as one that waits for its next has. */
async function grow() {
  for (let i = 0; i < COUNT; i++) {
    const context =
      role === 'sender' ? suite.createSender(publicKey, sending) : suite.createReceiver(privateKey, enc, receiving);
    if (role === 'sender') context.seal('x');
    else context.open(ciphertext);
    kept.push(context);
  }
  globalThis.gc();
  await nextTurn();
  globalThis.gc();
  // The JS heap counts by what is live, since V8 reserves it in large steps.
  const { rss, heapTotal, heapUsed } = process.memoryUsage();
  return rss - heapTotal + heapUsed;
}

const before = await grow();
console.log(Math.round(((await grow()) - before) / COUNT));
