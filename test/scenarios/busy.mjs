// Keeps every kind of job in flight, and checks what comes back.
import assert from 'node:assert/strict';
import { suiteOf } from '../support/helpers.mjs';

export async function oneOfEach(suite = suiteOf()) {
  const { publicKey, privateKey } = suite.generateKeyPair();
  const message = suite.seal(publicKey, 'hello');
  const opened = await Promise.all([
    suite.sealAsync(publicKey, 'hello').then((sealed) => suite.openAsync(privateKey, sealed)),
    suite.createReceiverAsync(privateKey, message.enc).then((receiver) => receiver.open(message.ciphertext)),
    suite
      .createSenderAsync(publicKey)
      .then((sender) => suite.open(privateKey, { enc: sender.enc, ciphertext: sender.seal('hello') })),
    suite.openBatch(privateKey, Array(100).fill(message)),
  ]);
  assert.deepEqual(new Set(opened.flat().map(String)), new Set(['hello']));
  await assert.rejects(suite.openAsync(privateKey, message, { aad: 'wrong' }), { code: 'ERR_HPKE_OPEN' });
}

export function stayBusy() {
  for (const kem of ['X25519', 'P-256', 'X25519']) {
    const again = () => oneOfEach(suiteOf(kem)).then(again);
    again();
  }
}
