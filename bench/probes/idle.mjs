// Prints the resident bytes that one more idle context costs: idle.mjs KEM MODE ROLE ENGINE
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CipherSuite } from 'hpke-native';
import { parties } from '../../test/support/helpers.mjs';

const COUNT = 20_000;
const [kem, mode, role, engine] = process.argv.slice(2);
const suite = new CipherSuite({ kem, kdf: 1, aead: 1, engine });
const { publicKey, privateKey, sending, receiving } = parties(suite, mode, { info: 'bench' });
const first = suite.createSender(publicKey, sending);
const { enc } = first;
const ciphertexts = [first.seal('x'), first.seal('x')];
const kept = [];

/** Each has handled two messages, as one that waits for its next has. */
async function grow() {
  for (let i = 0; i < COUNT; i++) {
    const context =
      role === 'sender' ? suite.createSender(publicKey, sending) : suite.createReceiver(privateKey, enc, receiving);
    for (const ciphertext of ciphertexts) role === 'sender' ? context.seal('x') : context.open(ciphertext);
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
