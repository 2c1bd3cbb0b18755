// The bound on the memory of whole messages. test/scenarios/held-memory.mjs measures the process itself.
import { totalmem } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeResponse, encodeMessage, OhttpClient, OhttpGateway, OhttpKey } from 'hpke-native/ohttp';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  ADAPTERS,
  client,
  exchange,
  GET,
  gateway,
  notingTarget,
  POST,
  post,
  seal,
  until,
} from '../support/gateways.mjs';
import { collectGarbage } from '../support/helpers.mjs';
import { whole } from '../support/streams.mjs';

/** Answers `/N` with N bytes, and declares their length unless there is a query. */
const sizedTarget = () =>
  notingTarget(({ url }, response) => {
    if (url.includes('?')) response.flushHeaders();
    response.end(Buffer.alloc(Number.parseInt(url.slice(1), 10) || 0));
  });

/** The outer response to a whole request with this much content. */
async function upload(front, length, headers) {
  const { request, answer } = post(front.url, false, { headers });
  const { message } = await seal({ ...POST, content: Buffer.alloc(length) }, false);
  request.write(message);
  request.end();
  return (await answer).resume();
}

/** A whole upload could take the memory first, so a header alone asks whether an unfinished one is held yet. */
const untilRefused = (front, length) =>
  until(async () => {
    const { request, answer } = post(front.url, false, { headers: { 'content-length': length } });
    request.write(client.seal('').message);
    const response = await Promise.race([answer, sleep(50)]);
    request.destroy();
    return response?.statusCode;
  }).toBe(503);

const download = async (front, path) => (await exchange(front, { ...GET, path }, false)).status;

describe.for(ADAPTERS)('the %s', ([, adapter]) => {
  test('refuses an unknown key as soon as the header has come', async () => {
    const front = await adapter(await notingTarget());
    const { message } = new OhttpClient(OhttpKey.generate({ id: 9 }).config).seal('');
    const { request, answer } = post(front.url, false);
    await new Promise((resolve) => request.write(message.subarray(0, 3), resolve));
    request.write(message.subarray(3, 7));
    expect(String(await whole(await answer))).toContain('ohttp-key');
  });

  test('an unfinished upload shuts out large requests until its client leaves, but no small one', async () => {
    const front = await adapter(await sizedTarget(), { maxHeldBytes: 500_000 });
    const unfinished = post(front.url, false);
    unfinished.request.write((await seal({ ...POST, content: Buffer.alloc(400_000) }, false)).message);
    await untilRefused(front, 120_000);
    expect((await upload(front, 120_000)).headers['retry-after']).toBe('1');
    expect((await upload(front, 65_000)).statusCode).toBe(200);
    expect(front.errors).toEqual([]);
    unfinished.request.destroy();
    await until(async () => (await upload(front, 490_000)).statusCode).toBe(200);
  });

  test('a declared length that cannot fit is refused at once, and one that can holds nothing yet', async () => {
    const front = await adapter(await sizedTarget(), { maxHeldBytes: 500_000 });
    const declaring = async (length) => {
      const { request, answer } = post(front.url, false, { headers: { 'content-length': length } });
      await new Promise((resolve) => request.write(client.seal('').message, resolve));
      return { answer };
    };
    expect((await (await declaring(500_001)).answer).statusCode).toBe(503);
    await declaring(500_000);
    expect((await upload(front, 400_000)).statusCode).toBe(200);
  });

  test.for(['', '?undeclared'])(
    'an unread answer%s shuts out large responses until it is read or dropped',
    async (query) => {
      const front = await adapter(await sizedTarget(), { maxHeldBytes: 20e6 });
      const path = `/15000000${query}`;
      async function unread() {
        const { message, open } = await seal({ ...GET, path }, false);
        const { request, answer } = post(front.url, false);
        request.end(message);
        return { request, open, response: await answer };
      }
      const first = await unread();
      expect([await download(front, path), await download(front, '/4000000')]).toEqual([503, 200]);
      expect(front.errors).toMatchObject([
        { code: 'ERR_HPKE_TOO_LARGE', message: expect.stringContaining('maxHeldBytes') },
      ]);
      expect(decodeResponse(first.open(await whole(first.response))).content.length).toBe(15e6);
      await until(() => front.answers.length).toBe(3);

      (await unread()).request.destroy();
      await until(() => front.answers.length).toBe(4);
      expect([front.answers[3].status, await download(front, path)]).toEqual([200, 200]);
    },
  );

  test('a response that has begun holds its whole declared length, so that later ones cannot starve it', async () => {
    const stalled = [];
    const target = await notingTarget(({ url }, response) => {
      if (url !== '/stalled') return response.end(Buffer.alloc(200_000));
      stalled.push(response.writeHead(200, { 'content-length': 400_000 }));
      response.write(Buffer.alloc(100_000));
    });
    const front = await adapter(target, { maxHeldBytes: 500_000 });
    const first = download(front, '/stalled');
    await until(() => stalled.length).toBe(1);
    await sleep(100);
    await until(() => download(front, '/')).toBe(503);
    stalled[0].end(Buffer.alloc(300_000));
    expect(await first).toBe(200);
  });

  describe('when a message does not fit', () => {
    /** Moves the clock that the gateway reads, so that its default patience of 30 seconds runs out. */
    function clock() {
      const [now, time] = [performance.now.bind(performance), { skipped: 0 }];
      const spy = vi.spyOn(performance, 'now').mockImplementation(() => now() + time.skipped);
      onTestFinished(() => spy.mockRestore());
      return time;
    }

    test('the answers that have stalled for too long are dropped, oldest first and no more than it needs', async () => {
      const [time, front] = [clock(), await adapter(await sizedTarget(), { maxHeldBytes: 35e6 })];
      const stalled = [];
      for (const _ of ['older', 'newer']) {
        const { request, answer } = post(front.url, false);
        request.end((await seal({ ...GET, path: '/15000000' }, false)).message);
        stalled.push(await answer);
        time.skipped += 10_000;
      }
      expect(await download(front, '/10000000')).toBe(503);
      time.skipped += 30_000;
      expect(await download(front, '/10000000')).toBe(200);
      const outcomes = stalled.map((response) =>
        whole(response).then(
          () => 'whole',
          () => 'dropped',
        ),
      );
      expect(await Promise.all(outcomes)).toEqual(['dropped', 'whole']);
      await until(() => front.answers.map(({ complete }) => complete).sort()).toEqual([false, true, true, true]);
    });

    test('a stalled upload is dropped too, but not a request that waits for its target', async () => {
      const target = await notingTarget(({ url }, response) => url === '/slow' || response.end());
      const [time, front] = [clock(), await adapter(target, { maxHeldBytes: 900_000 })];
      const { message } = await seal({ ...POST, path: '/slow', content: Buffer.alloc(400_000) }, false);
      post(front.url, false).request.end(message);
      await until(() => target.seen[0]?.state).toBe('whole');
      await new Promise((resolve) => post(front.url, false).request.write(message, resolve));
      await untilRefused(front, 200_000);
      time.skipped += 31_000;
      expect([(await upload(front, 200_000)).statusCode, (await upload(front, 600_000)).statusCode]).toEqual([
        200, 503,
      ]);
    });
  });

  test('a request of exactly maxHeldBytes fits', async () => {
    const { message } = await seal({ ...POST, content: Buffer.alloc(100_000) }, false);
    const statusWith = async (maxHeldBytes) =>
      (await upload(await adapter(await sizedTarget(), { maxHeldBytes }), 100_000)).statusCode;
    expect({ exact: await statusWith(message.length), oneLess: await statusWith(message.length - 1) }).toEqual({
      exact: 200,
      oneLess: 503,
    });
  });

  test('64 KiB always passes, and streams are not counted', async () => {
    const front = await adapter(await sizedTarget(), { maxHeldBytes: 0 });
    expect([await download(front, '/65536'), await download(front, '/65537')]).toEqual([200, 503]);
    const large = { ...POST, path: '/200000', content: Buffer.alloc(200_000) };
    expect((await exchange(front, large, true)).content.length).toBe(200_000);
    expect((await exchange(front, { ...GET, method: 'HEAD', path: '/200000' }, false)).status).toBe(200);
  });
});

const callHandler = (handler, by = client) => {
  const { message, open } = by.seal(encodeMessage(GET));
  const init = { method: 'POST', headers: { 'content-type': 'message/ohttp-req' }, body: message };
  return { response: handler(new Request('http://127.0.0.1/', init)), open };
};

async function statusFrom(handler, by) {
  const { response, open } = callHandler(handler, by);
  return decodeResponse(open(await (await response).arrayBuffer())).status;
}

test.for([
  ["a third of the container's memory", 900_000, 100_000, 300_000],
  ['at least twice maxBytes', 900_000, 200_000, 400_000],
  ["a third of the machine's memory", 0, 100_000, Math.floor(totalmem() / 3)],
])('the default is %s', async ([, constrained, maxBytes, expected]) => {
  const spy = vi.spyOn(process, 'constrainedMemory').mockReturnValue(constrained);
  onTestFinished(() => spy.mockRestore());
  const own = new OhttpGateway([OhttpKey.generate({ id: 1 })], { maxBytes });
  const [by, errors] = [new OhttpClient(own.keyConfigs), []];
  const handler = own.handler(() => new Response(Buffer.alloc(90_000)), {
    onError: ({ message }) => errors.push(message),
  });
  const unread = [];
  for (let count = 0; count < 5; count++) unread.push(await callHandler(handler, by).response);
  expect(errors[0]?.match(/maxHeldBytes is (\d+)/)[1]).toBe(expected < 1e6 ? String(expected) : undefined);
  expect(unread.filter(({ headers }) => headers.has('content-length')).length).toBe(
    Math.min(5, Math.floor(expected / 90_100)),
  );
});

test('an unread answer counts with its padding', async () => {
  const handler = gateway.handler(() => new Response(Buffer.alloc(150_000)), { maxHeldBytes: 500_000, padTo: 400_000 });
  const unread = await callHandler(handler).response;
  expect(await statusFrom(handler)).toBe(503);
  await unread.arrayBuffer();
  expect(await statusFrom(handler)).toBe(200);
});

test('a Response that its server drops unread stops being counted', async () => {
  const handler = gateway.handler(() => new Response(Buffer.alloc(400_000)), { maxHeldBytes: 500_000 });
  const held = [await callHandler(handler).response];
  expect(await statusFrom(handler)).toBe(503);
  held.pop();
  await until(() => {
    collectGarbage();
    return statusFrom(handler);
  }).toBe(200);
});
