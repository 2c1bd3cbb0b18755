// The limits of 1 GiB.
//   gigabyte.mjs          they work at the limit
//   gigabyte.mjs capped   with no room for a second GiB: one byte more is refused before any copy,
//                         and running out of memory is an error
import assert from 'node:assert/strict';
import { grease } from 'hpke-native';
import { contexts, suiteOf } from '../support/helpers.mjs';

const LIMIT = 2 ** 30;
const suite = suiteOf();
const { publicKey, privateKey, sender, receiver } = contexts(suite);
const memory = Buffer.alloc(LIMIT + 17);
const { enc, ciphertext } = suite.seal(publicKey, 'hello');

/** Batches give a message's error as its result. */
async function batchOf(message, options) {
  const [result] = await suite.openBatch(privateKey, [message], options);
  if (result instanceof Error) throw result;
  return result;
}

/** Every call that would have to copy or answer `length` bytes. */
function hungryCalls(length) {
  const [large, sealed] = [memory.subarray(0, length), { enc, ciphertext: memory.subarray(0, length + 16) }];
  return [
    () => suite.seal(publicKey, large),
    () => suite.sealAsync(publicKey, large),
    () => suite.sealAsync(publicKey, 'x', { aad: large }),
    () => suite.createSenderAsync(publicKey, { info: large }),
    () => suite.createReceiverAsync(privateKey, enc, { info: large }),
    () => suite.open(privateKey, sealed),
    () => suite.openAsync(privateKey, sealed),
    () => batchOf(sealed),
    () => batchOf({ enc, ciphertext, info: large }),
    () => batchOf({ enc, ciphertext }, { aad: large }),
    () => sender.seal(large),
    () => sender.sealInto(memory, large),
    () => receiver.open(sealed.ciphertext),
    () => receiver.openInto(memory, sealed.ciphertext),
    () => grease({ ciphertextLength: length + 16 }),
  ];
}

if (process.argv[2] === 'capped') {
  const over = memory.subarray(0, LIMIT + 1);
  const inPlace = [
    () => suite.seal(publicKey, 'x', { info: over }),
    () => suite.open(privateKey, { enc, ciphertext }, { aad: over }),
    () => sender.seal('x', over),
  ];
  for (const call of [...hungryCalls(LIMIT + 1), ...inPlace]) {
    await assert.rejects(async () => call(), { code: 'ERR_HPKE_TOO_LARGE' }, String(call));
  }
  for (const call of hungryCalls(LIMIT)) {
    await assert.rejects(async () => call(), { code: 'ERR_HPKE_INTERNAL', message: 'out of memory' }, String(call));
  }
  assert.equal(String(receiver.open(sender.seal('still in step'))), 'still in step');
} else {
  const large = memory.subarray(0, LIMIT).fill('ends', LIMIT - 4);
  assert.ok(receiver.open(sender.seal(large, large), large).equals(large));
  const options = { info: large, aad: large };
  const message = suite.seal(publicKey, large, options);
  assert.ok((await suite.openAsync(privateKey, message, options)).equals(large));
  assert.ok((await batchOf(message, options)).equals(large));
  large[LIMIT - 1] ^= 1;
  assert.throws(() => suite.open(privateKey, message, options), { code: 'ERR_HPKE_OPEN' });
}
