// With one pool thread, the order in which things finish shows where they ran.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { pbkdf2 } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { suiteOf } from '../support/helpers.mjs';

if (process.env.UV_THREADPOOL_SIZE !== '1') {
  execFileSync(process.execPath, [process.argv[1]], {
    env: { ...process.env, UV_THREADPOOL_SIZE: '1' },
    stdio: 'inherit',
  });
  process.exit();
}

const suite = suiteOf();
const { publicKey, privateKey } = suite.generateKeyPair();
const message = suite.seal(publicKey, 'hello');
const first = (jobs) => Promise.race(Object.entries(jobs).map(([name, job]) => job.then(() => name)));

for (const call of [
  () => suite.sealAsync(publicKey, 'hello'),
  () => suite.openAsync(privateKey, message),
  () => suite.createSenderAsync(publicKey),
  () => suite.createReceiverAsync(privateKey, message.enc),
  () => suite.openBatch(privateKey, [message]),
]) {
  assert.equal(await first({ earlier: promisify(pbkdf2)('a', 'b', 50_000, 32, 'sha256'), ours: call() }), 'earlier');
}

const batch = suite.openBatch(privateKey, Array(15_000).fill(message));
const other = readFile(process.argv[1]).then(() => lookup('localhost'));
assert.equal(await first({ batch, other }), 'other');
