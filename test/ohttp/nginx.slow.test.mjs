// A gateway behind nginx and in front of it, with nginx's defaults wherever a test allows.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { OhttpClient, OhttpKey } from 'hpke-native/ohttp';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../docs/project.mjs';
import { ADAPTERS, client, exchange, forwarding, GET, listen, notingTarget, ORIGIN } from '../support/gateways.mjs';
import { needs, POSIX, program } from '../support/needs.mjs';
import { plainEnv, scratchDir } from '../support/tools.mjs';

async function nginx(location) {
  const [dir, port] = [scratchDir(onTestFinished), await freePort()];
  // Under root, nginx's workers run as another user.
  chmodSync(dir, 0o755);
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  const server = `server { listen 127.0.0.1:${port}; client_max_body_size 20m; location / { ${location} } }`;
  writeFileSync(
    `${dir}/nginx.conf`,
    `daemon off; pid nginx.pid; events {} http { access_log off; ${folders.join(' ')} ${server} }`,
  );
  const child = spawn('nginx', ['-p', dir, '-c', 'nginx.conf', '-e', 'error.log'], { env: plainEnv, stdio: 'inherit' });
  onTestFinished(() => child.kill() && once(child, 'exit'));
  const url = `http://127.0.0.1:${port}`;
  await vi.waitFor(async () => (await fetch(url)).arrayBuffer(), { timeout: 10_000 });
  return { url, reload: () => child.kill('SIGHUP') };
}

describe('with nginx', needs(POSIX, program('nginx')), () => {
  describe.for(ADAPTERS.filter(([name]) => !name.includes('HTTP/2')))('in front of the %s', ([, adapter]) => {
    test.for([false, true])('every early answer to a 4 MB request arrives (chunked: %s)', async (chunked) => {
      const { url } = await nginx(`proxy_pass ${(await adapter(await notingTarget())).url};`);
      const stale = new OhttpClient(OhttpKey.generate({ id: 9 }).config);
      const upload = (by, origin) =>
        by.fetch(url, new Request(origin, { method: 'POST', body: Buffer.alloc(4e6) }), { chunked }).then(
          async (response) => `${response.status}${await response.text()}`,
          ({ code, status }) => `${code} ${status}`,
        );
      const outcomes = [];
      for (let count = 0; count < 20; count++) outcomes.push(await upload(stale, ORIGIN));
      for (let count = 0; count < 4; count++) outcomes.push(await upload(client, 'https://other.test'));
      expect(outcomes).toEqual([...Array(20).fill('ERR_HPKE_OHTTP_KEY 400'), ...Array(4).fill('403')]);
    });

    test('the first token of a stream comes through before the second exists', async () => {
      const front = await adapter(await listen((_request, response) => response.write('first')));
      const { url } = await nginx(`proxy_pass ${front.url};`);
      const reader = (
        await client.fetch(url, ORIGIN, { chunked: true, signal: AbortSignal.timeout(10_000) })
      ).body.getReader();
      expect(String((await reader.read()).value)).toBe('first');
      await reader.cancel();
    });
  });

  test('as a target that reloads under load, no GET fails', async () => {
    const target = await nginx('return 204;');
    const front = await forwarding(target);
    const statuses = new Set();
    let isDone = false;
    const load = Array.from({ length: 8 }, async () => {
      for (let count = 0; !isDone && count < 20_000; count++) statuses.add((await exchange(front, GET, false)).status);
    });
    for (let count = 0; count < 20; count++) await sleep(150).then(target.reload);
    isDone = true;
    await Promise.all(load);
    expect({ statuses: [...statuses], errors: front.errors }).toEqual({ statuses: [204], errors: [] });
  });
});
