// What needs a process of its own: loading the package, memory, and the example service under load.
import assert from 'node:assert/strict';
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { OhttpClient } from 'hpke-native/ohttp';
import { label, suite } from '../examples/http/keys.mjs';
import { root } from '../scripts/build/common.mjs';
import { sync } from './measure.mjs';

// Without the settings, such as extra certificates, that would make every start slower and noisier.
const node = (...args) => execFileSync(process.execPath, args, { cwd: root, encoding: 'utf8', env: {} });

export function startUp() {
  const start = (file, ...args) =>
    sync(
      () => node(join('bench', 'probes', file), ...args),
      (out) => assert.equal(out, ''),
    );
  return {
    ours: start('load.cjs', 'load'),
    'bare Node': start('load.cjs'),
    'ours by import': start('load.mjs', 'load'),
    'bare Node with ESM': start('load.mjs'),
  };
}

/** Times the `require` of the package in `folder`, from inside a new process. */
export function loading(folder) {
  const script =
    'const start = process.hrtime.bigint(); require(process.argv[1]); Number(process.hrtime.bigint() - start)';
  return { count: 1, time: () => Number(node('-p', script, resolve(folder))) };
}

/** Bytes of resident memory for each idle context, JS objects included. */
export function idleContexts() {
  const kinds = [
    'X25519 base receiver',
    'X25519 base sender',
    'X25519 auth-psk receiver',
    'P-256 auth sender',
    'X-Wing base receiver',
  ].flatMap((kind) => [`${kind} auto`, `${kind} evp`]);
  return Object.fromEntries(
    kinds.map((kind) => [kind, Number(node('--expose-gc', 'bench/probes/idle.mjs', ...kind.split(' ')))]),
  );
}

const CONNECTIONS = 16;
const WARM_UP_REQUESTS = 3000;
const REQUESTS = 20_000;
const DEADLINE_MS = 20_000;

export async function httpService() {
  const dir = mkdtempSync(join(tmpdir(), 'hpke-bench-'));
  const [service, client] = [suite.generateKeyPair(), suite.generateKeyPair()];
  for (const folder of ['service', 'clients']) mkdirSync(join(dir, folder));
  writeFileSync(join(dir, 'service', '1.pem'), service.privateKey.export('pem'));
  writeFileSync(join(dir, 'clients', 'alice.pub'), client.publicKey.export('pem'));
  const child = fork(join(root, 'examples/http/service.mjs'), [dir], {
    execArgv: ['--require', join(root, 'bench/probes/loop-delay.cjs')],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  const agent = new Agent({ keepAlive: true });
  try {
    const url = String(await once(child.stdout, 'data')).trim();
    const text = 'x'.repeat(1024);
    const sealer = new OhttpClient({ id: 1, publicKey: service.publicKey }, { label, engine: 'evp' });
    // The service refuses a replay, so each request is sealed afresh, before the clock starts.
    const seal = () => {
      const time = Date.now();
      const options = { mode: 'auth', senderKey: client.privateKey, aad: JSON.stringify(['alice', '/', time]) };
      return { ...sealer.seal(text, options), headers: { 'x-client': 'alice', 'x-time': time } };
    };

    async function load(count) {
      const requests = Array.from({ length: count }, seal);
      child.send('report');
      await once(child, 'message');
      const start = performance.now();
      let sent = 0;
      const connection = async () => {
        let last;
        while (sent < count && performance.now() - start < DEADLINE_MS) {
          const { open, message, headers } = requests[sent++];
          const [response] = await once(request(url, { method: 'POST', agent, headers }).end(message), 'response');
          assert.equal(response.statusCode, 200);
          last = { open, reply: await buffer(response) };
        }
        assert.equal(String(last.open(last.reply)), `from alice: ${text}`);
      };
      await Promise.all(Array.from({ length: CONNECTIONS }, connection));
      const requestsPerSecond = (sent * 1000) / (performance.now() - start);
      child.send('report');
      return { connections: CONNECTIONS, requestsPerSecond, ...(await once(child, 'message'))[0] };
    }
    await load(WARM_UP_REQUESTS);
    return await load(REQUESTS);
  } finally {
    agent.destroy();
    child.kill();
    rmSync(dir, { recursive: true });
  }
}
