// A gateway behind nginx and in front of it, with nginx's defaults wherever a test allows.
import { setTimeout as sleep } from 'node:timers/promises';
import { OhttpClient, OhttpKey } from 'hpke-native/ohttp';
import { describe, expect, test } from 'vitest';
import { ADAPTERS, client, exchange, forwarding, GET, listen, notingTarget, ORIGIN } from '../support/gateways.mjs';
import { needs, POSIX, program } from '../support/needs.mjs';
import { nginx } from '../support/nginx.mjs';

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
