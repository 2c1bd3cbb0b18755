// What differs between systems, with no shell: the command and its files, failures, and workers.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { isMainThread, Worker } from 'node:worker_threads';
import { CipherSuite } from 'hpke-native';
import { clientOf, protectHandler, sealedFetch } from 'hpke-native/http';
import { OhttpClient, OhttpGateway, OhttpKey } from 'hpke-native/ohttp';

// A failure is a C++ exception on its way out, here and on a pool thread.
const suite = CipherSuite.parse('x-wing,1,1');
const { publicKey, privateKey } = suite.generateKeyPair();
const message = suite.seal(publicKey, 'hello');
assert.throws(() => suite.open(privateKey, message, { aad: 'wrong' }), { code: 'ERR_HPKE_OPEN' });
await assert.rejects(suite.openAsync(privateKey, message, { aad: 'wrong' }), { code: 'ERR_HPKE_OPEN' });
assert.equal(String(await suite.openBatch(privateKey, [message, message])), 'hello,hello');

const gateway = new OhttpGateway([OhttpKey.generate({ id: 1, kem: 'P-256' })], { engine: 'evp' });
const sealed = new OhttpClient(gateway.keyConfigs, { engine: 'evp' }).seal('hello');
const { request, respond } = await gateway.openAsync(sealed.message);
assert.equal(String(sealed.open(respond(request))), 'hello');

const psk = Buffer.alloc(32, 7);
const service = { keys: [privateKey], clients: new Map([['alice', { psk }]]) };
const handler = protectHandler((given) => new Response(clientOf(given)), service);
const carry = (url, init) => handler(new Request(url, init));
const call = sealedFetch({ serviceKey: publicKey, name: 'alice', psk, fetch: carry });
assert.equal(await (await call('https://api.test/')).text(), 'alice');

if (isMainThread) {
  const workers = [1, 2, 3].map(() => once(new Worker(new URL(import.meta.url)), 'exit'));
  assert.deepEqual((await Promise.all(workers)).flat(), [0, 0, 0]);

  const cwd = mkdtempSync('command-');
  const cli = fileURLToPath(new URL('dist/cli/main.js', import.meta.resolve('hpke-native/package.json')));
  const run = (line) => spawnSync(process.execPath, [cli, ...line.split(' ')], { cwd, stdio: 'inherit' }).status;
  const plaintext = Buffer.from('line\r\nline\n\x1a\0');
  writeFileSync(`${cwd}/file`, plaintext);
  assert.equal(run('keygen --suite p-256 --out key'), 0);
  assert.equal(run('seal --to key.pub --in file --out file'), 0);
  assert.notDeepEqual(readFileSync(`${cwd}/file`), plaintext);
  assert.equal(run('open --key key --in file --out file'), 0);
  assert.deepEqual(readFileSync(`${cwd}/file`), plaintext);
  rmSync(cwd, { recursive: true });
  console.log('failures, workers and the command work');
}
