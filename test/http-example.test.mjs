// The service of examples/http, with its own client and with requests made by hand.
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { ReplayGuard } from 'hpke-native';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { answer } from '../examples/http/answer.mjs';
import { loadKeys, suite } from '../examples/http/keys.mjs';
import { exampleService } from './support/example-service.mjs';
import { flipped } from './support/helpers.mjs';
import { needs, POSIX } from './support/needs.mjs';
import { node } from './support/tools.mjs';

const { dir, newKey, serviceKeys, clients, sealed, start } = exampleService(afterAll);

let service;
beforeAll(async () => {
  service = await start();
  return service.stop;
});

test('a client is answered under its own name, and a stranger is not', async () => {
  const ask = (name) =>
    node(['examples/http/ask.mjs', `${service.url}a?b`, `${dir}/service/1.pem.pub`, `${dir}/${name}`, 'ping']);
  for (const name of ['alice', 'bob']) expect(String((await ask(name)).stdout)).toBe(`"from ${name}: ping"\n`);
  expect(await ask('stranger')).toMatchObject({ status: 1, stderr: expect.stringContaining('answered 400') });
});

test('every bad request gets the same answer, and an old key another', async () => {
  const good = sealed('alice');
  const { body, headers } = good;
  const bad = {
    // A forgery with a real request's enc must not block that request.
    forged: { ...good, body: flipped(body, 8 * body.length - 1) },
    'another time': { ...good, headers: { ...headers, 'x-time': `${Date.now() + 1}` } },
    'another name': { ...good, headers: { ...headers, 'x-client': 'bob' } },
    'no fields': { ...good, headers: {} },
    'another path': sealed('alice', { path: '/other' }),
    'no time': sealed('alice', { time: Number.NaN }),
    stale: sealed('alice', { time: Date.now() - 61_000 }),
    early: sealed('alice', { time: Date.now() + 120_000 }),
    'bob as alice': sealed('alice', { author: 'bob' }),
    stranger: sealed('stranger'),
  };
  for (const end of body.keys()) bad[`cut at ${end}`] = { ...good, body: body.subarray(0, end) };
  const seen = async (request) => {
    const response = await fetch(service.url, request);
    return { status: response.status, text: await response.text(), fields: [...response.headers.keys()] };
  };
  const refusal = await seen(bad.forged);
  expect(refusal).toMatchObject({ status: 400, text: '' });
  for (const [name, request] of Object.entries(bad)) expect(await seen(request), name).toEqual(refusal);

  expect((await Promise.all([service.send(good), service.send(good)])).sort()).toEqual([400, 'from alice: ping']);
  expect(await service.send(sealed('alice', { id: 9 }))).toBe(422);
  expect(await service.send({ ...good, body: Buffer.alloc(65_537) })).toBe(413);
});

test("a fault of the handler is not the client's, even if it is a failed open", async () => {
  const failing = async () => suite.open(clients.alice.privateKey, suite.seal(clients.bob.publicKey, 'other'));
  const { headers, body } = sealed('bob');
  const answering = answer({ ...loadKeys(dir), guard: new ReplayGuard() }, { url: '/', headers }, body, failing);
  await expect(answering).rejects.toMatchObject({ code: 'ERR_HPKE_OPEN' });
});

test('keys rotate under load with no failed request, and clients leave', needs(POSIX), async () => {
  async function reload() {
    service.signal('SIGHUP');
    expect(await service.nextLine()).toBe('reloaded');
  }
  const answered = { 1: 0, 2: 0, failed: [] };
  const underWay = new Set();
  let current = 1;
  async function load() {
    for (let id = current; id; id = current) {
      const sending = service.send(sealed('alice', { id }));
      underWay.add(sending);
      const result = await sending;
      if (result === 'from alice: ping') answered[id]++;
      else answered.failed.push(result);
    }
  }
  async function answerMore() {
    for (const goal = answered[current] + 50; answered[current] < goal && answered.failed.length === 0; )
      await sleep(5);
  }
  const earlier = sealed('alice');
  expect(await service.send(earlier)).toBe('from alice: ping');
  const loads = Array.from({ length: 8 }, load);
  await answerMore();
  serviceKeys[2] = newKey('service/2.pem');
  await reload();
  expect(await service.send(earlier), 'a replay from before the reload').toBe(400);
  current = 2;
  await Promise.all(underWay);
  for (const file of ['service/1.pem', 'clients/bob.pub']) rmSync(`${dir}/${file}`);
  await reload();
  await answerMore();
  current = 0;
  await Promise.all(loads);
  expect(answered.failed).toEqual([]);
  expect({ oldKey: await service.send(sealed('alice')), bob: await service.send(sealed('bob', { id: 2 })) }).toEqual({
    oldKey: 422,
    bob: 400,
  });
});
