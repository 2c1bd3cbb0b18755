// Who gets through to a route, and what the route can know of them.
import { AsyncLocalStorage } from 'node:async_hooks';
import { diffieHellman as nodeDiffieHellman, randomBytes } from 'node:crypto';
import { Agent, request as httpRequest, IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { ReplayGuard } from 'hpke-native';
import { clientOf, protect, protectHandler, sealedFetch } from 'hpke-native/http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { listen, post, until } from '../support/gateways.mjs';
import { codeOf, flipped, MODES, suiteOf, thrown } from '../support/helpers.mjs';
import { LINUX, needs, POST_QUANTUM } from '../support/needs.mjs';
import {
  ADAPTERS,
  alice,
  asAlice,
  bob,
  captured,
  idOf,
  knownClients,
  newKey,
  protecting,
  psk,
  REQUEST_TYPE,
  sealByHand,
  service,
} from '../support/protected.mjs';
import { whole } from '../support/streams.mjs';

const PING = { method: 'POST', body: 'ping' };
const textOf = async (response) => (await response).text();

async function plainly(url, request) {
  const response = await fetch(url, request);
  return { status: response.status, text: await response.text(), fields: [...response.headers.keys()] };
}

function external({ publicKey, privateKey }, calls = []) {
  const diffieHellman = (peer) =>
    calls.push(peer) && nodeDiffieHellman({ privateKey: privateKey.toKeyObject(), publicKey: peer.toKeyObject() });
  return suiteOf().importExternalKey({ publicKey, diffieHellman });
}

describe.for(ADAPTERS)('%s', (adapter) => {
  test.for(MODES)('serves our client and one on @hpke/core in mode %s, with keys from files', async (mode) => {
    const [hasAuth, withPsk, name] = [
      mode.includes('auth'),
      mode.includes('psk'),
      mode === 'base' ? undefined : 'alice',
    ];
    const entry = {
      ...(hasAuth && { senderKey: Buffer.from(alice.publicKey.export('pem')) }),
      ...(withPsk && { psk }),
    };
    const clients = name ? async (asked) => (asked === name ? entry : undefined) : 'anyone';
    const front = await protecting(undefined, { adapter, keys: [service.privateKey.export('pem')], clients });
    const own = { ...entry, ...(hasAuth && { senderKey: alice.privateKey.export('jwk') }) };
    expect(
      await textOf(sealedFetch({ serviceKey: service.publicKey.export('pem'), name, ...own })(front.url, PING)),
    ).toBe('ping');
    for (const cuts of [[], [1, 30]]) {
      const request = await sealByHand({ name: name ?? '', author: hasAuth && alice, withPsk, cuts });
      const answer = await fetch(`${front.url}/any/path`, request);
      expect(answer.headers.get('content-type')).toBe('application/vnd.hpke-native.response');
      expect(await request.open(answer)).toEqual({ status: 200, text: 'ping' });
    }
    expect(front.ran.map(({ client }) => client)).toEqual([name, name, name]);
    await until(() => front.answers[0]).toMatchObject({
      status: 200,
      sealed: true,
      complete: true,
      client: name,
      keyId: idOf(service.publicKey),
    });
  });

  test('every bad request gets one plain answer, runs no route, and blocks no real request', async () => {
    const front = await protecting(undefined, { adapter });
    const good = await sealByHand({ cuts: [68] });
    const { body, headers } = good;
    const timed = (time) => sealByHand({ fields: { 'hpke-time': time } });
    const bad = [
      ['open', 'another name outside', { ...good, headers: { ...headers, 'hpke-client': 'bob' } }],
      ['client', 'another name inside', await sealByHand({ fields: { 'hpke-client': 'bob' } })],
      ['client', 'no name inside', await sealByHand({ fields: { 'hpke-client': undefined } })],
      ['client', 'no name', await sealByHand({ name: '', author: null })],
      ['client', 'a stranger', await sealByHand({ name: 'eve' })],
      ['open', 'bob as alice', await sealByHand({ author: bob })],
      ['open', 'the base mode', await sealByHand({ author: null })],
      ['time', 'stale', await timed(`${Date.now() - 61_000}`)],
      ['time', 'early', await timed(`${Date.now() + 120_000}`)],
      ['time', 'no time', await timed(undefined)],
      ['time', 'a time in hex', await timed(`0x${Date.now().toString(16)}`)],
      ['format', 'no Binary HTTP', await sealByHand({ method: 'no token' })],
      ['format', 'a chunk of 2 MiB', { ...good, body: Buffer.concat([good.pieces[0], Buffer.of(0x80, 0x20, 0, 0)]) }],
    ];
    for (let at = 7; at < body.length; at += 9) {
      bad.push([/open|format/, `changed at ${at}`, { ...good, body: flipped(body, 8 * at) }]);
      bad.push([/open|format/, `cut at ${at}`, { ...good, body: body.subarray(0, at) }]);
    }
    const refusal = await plainly(front.url, { ...good, body: '' });
    expect(refusal).toMatchObject({ status: 400, text: '' });
    for (const [index, [reason, name, request]] of bad.entries()) {
      expect(await plainly(front.url, request), name).toEqual(refusal);
      await until(() => front.answers.length).toBe(index + 2);
      expect(front.answers.at(-1).refusal, name).toMatch(reason);
      expect(front.answers.at(-1).client, name).toBe(reason === 'time' ? 'alice' : undefined);
    }
    expect(await plainly(front.url)).toMatchObject({ status: 405, text: '' });
    expect(await plainly(front.url, PING)).toMatchObject({ status: 415 });
    expect(await plainly(front.url, { ...good, body: flipped(body, 0) })).toMatchObject({
      status: 400,
      text: expect.stringContaining('#ohttp-key'),
    });
    expect([front.ran, front.errors]).toEqual([[], []]);

    expect(await good.open(await fetch(front.url, good))).toEqual({ status: 200, text: 'ping' });
    expect(await plainly(front.url, good), 'a replay').toEqual(refusal);
    await until(() => front.answers.slice(-4).map((answer) => answer.refusal)).toEqual([
      'format',
      'key',
      undefined,
      'replay',
    ]);
  });

  test('a client that is removed is refused, even if its request had begun', async () => {
    const clients = knownClients();
    const asked = vi.spyOn(clients, 'get');
    const front = await protecting(undefined, { adapter, clients });
    const { headers, pieces } = await sealByHand({ cuts: [1] });
    const { request, answer } = post(front.url, true, { headers });
    request.write(Buffer.concat(pieces.slice(0, 2)));
    await until(() => asked.mock.calls.length).toBe(1);
    await sleep(10);
    clients.delete('alice');
    request.end(Buffer.concat(pieces.slice(2)));
    expect((await answer).statusCode).toBe(400);
    await expect(front.call(front.url)).rejects.toMatchObject({ code: 'ERR_HPKE_OHTTP_FORMAT', status: 400 });
    expect(front.ran).toEqual([]);
  });

  const down = () => Promise.reject(new Error('down'));
  test.for([
    ['clients fails', () => ({ clients: down }), /down/],
    ['an entry is empty', () => ({ clients: () => ({}) }), /needs a senderKey/],
    ['an entry has an undefined key', () => ({ clients: () => ({ senderKey: undefined, psk }) }), /senderKey/],
    ['the store fails', () => ({ replayGuard: new ReplayGuard({ store: { add: down } }) }), /down/],
    [
      'the device fails',
      () => ({ keys: [suiteOf().importExternalKey({ publicKey: service.publicKey, diffieHellman: down })] }),
      /down/,
    ],
    [
      'the store is full',
      async () => {
        const replayGuard = new ReplayGuard({ maxEntries: 1 });
        await replayGuard.accept(psk, Date.now());
        return { replayGuard };
      },
      /is full/,
    ],
  ])('if %s, the answer is a plain 500', async ([, options, cause]) => {
    const front = await protecting(undefined, { adapter, ...(await options()) });
    await expect(front.call(front.url)).rejects.toMatchObject({ status: 500 });
    await until(() => front.answers).toHaveLength(1);
    expect([front.ran, front.answers[0].refusal, front.errors]).toEqual([
      [],
      undefined,
      [expect.objectContaining({ message: expect.stringMatching(cause) })],
    ]);
  });

  test("a proxy's fields come from the outer request alone, and no other outer field does", async () => {
    const inner = {
      'x-forwarded-for': 'forged',
      'x-real-ip': 'forged',
      'x-own': 'inner',
      'hpke-time': '1',
      'hpke-client': 'bob',
      connection: 'x-forwarded-for',
    };
    const call = sealedFetch({
      ...asAlice,
      headers: { 'x-forwarded-for': '192.0.2.1', 'x-own': 'outer', cookie: 'outer' },
    });
    const ownFields = async (options) => {
      const front = await protecting(undefined, { adapter, ...options });
      await textOf(call(front.url, { headers: inner }));
      await fetch(
        front.url,
        await sealByHand({ fields: { connection: 'x-real-ip' } }).then((one) => ({
          ...one,
          headers: { ...one.headers, 'x-real-ip': 'real' },
        })),
      );
      return front.ran.map(({ headers }) =>
        Object.fromEntries(Object.entries(headers).filter(([name]) => /^(x-|hpke|cookie)/.test(name))),
      );
    };
    expect(await ownFields()).toEqual([{ 'x-forwarded-for': '192.0.2.1', 'x-own': 'inner' }, { 'x-real-ip': 'real' }]);
    expect(await ownFields({ outerFields: ['X-Own'] })).toEqual([{ 'x-real-ip': 'forged', 'x-own': 'outer' }, {}]);
  });

  test('maxStreamBytes gives a sealed 413, and padTo hides lengths', async () => {
    const front = await protecting(undefined, { adapter, maxStreamBytes: 100, padTo: 1024 });
    expect((await front.call(front.url, { method: 'POST', body: 'x'.repeat(101) })).status).toBe(413);
    const lengths = [];
    for (const body of ['x', 'x'.repeat(100)]) {
      const request = await captured({ ...asAlice, padTo: 512 }, front.url, { method: 'POST', body });
      lengths.push([request.body.length, (await (await fetch(front.url, request)).arrayBuffer()).byteLength]);
    }
    expect([lengths[0], lengths[0][1] > 1024]).toEqual([lengths[1], true]);
  });
});

test('of 1,000 copies at once, one runs', async () => {
  const front = await protecting();
  const agent = new Agent({ keepAlive: true, maxSockets: 200 });
  onTestFinished(() => agent.destroy());
  const { headers, body } = await captured(asAlice, front.url, PING);
  const send = () =>
    new Promise((done) =>
      httpRequest(front.url, { method: 'POST', agent, headers }, (answer) => done(answer.resume().statusCode)).end(
        body,
      ),
    );
  const statuses = await Promise.all(Array.from({ length: 1000 }, send));
  expect({
    served: statuses.filter((status) => status === 200).length,
    refused: statuses.filter((status) => status === 400).length,
    ran: front.ran.length,
  }).toEqual({ served: 1, refused: 999, ran: 1 });
});

test('200 requests in flight each keep their own client, address and async context', needs(LINUX), async () => {
  const [outer, own] = [new AsyncLocalStorage(), new AsyncLocalStorage()];
  onTestFinished(() => [outer.disable(), own.disable()]);
  const clients = new Map(Array.from({ length: 200 }, (_, index) => [`client-${index}`, { psk: randomBytes(32) }]));
  const seen = [];
  let waiting = [];
  const listener = protect(
    (request, response) => {
      const note = () =>
        seen.push({
          url: request.url,
          client: clientOf(request),
          address: request.socket.remoteAddress,
          context: outer.getStore(),
        });
      expect(own.getStore()).toBeUndefined();
      own.enterWith(request.url);
      note();
      request.resume().on('end', async () => {
        note();
        await new Promise((resolve) => waiting.push(resolve) === clients.size && waiting.map((go) => go()));
        note();
        response.end();
      });
    },
    { keys: [service.privateKey], clients },
  );
  const { url } = await listen((request, response) =>
    outer.run(request.headers['x-context'], listener, request, response),
  );
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  // The second round has each connection carry another client's request.
  for (const shift of [0, 1]) {
    waiting = [];
    const calls = [...clients].map(async ([name, entry], index) => {
      const localAddress = `127.0.0.${2 + ((index + shift) % 200)}`;
      const { headers, body } = await captured(
        { serviceKey: service.publicKey, name, ...entry },
        `${url}/${name}/${localAddress}`,
        PING,
      );
      const { request, answer } = post(url, true, { agent, localAddress, headers: { ...headers, 'x-context': name } });
      request.end(body);
      await whole(await answer);
    });
    await Promise.all(calls);
  }
  expect(seen).toHaveLength(1200);
  expect(
    seen.filter(({ url: path, client, address, context }) => path !== `/${client}/${address}` || context !== client),
  ).toEqual([]);
});

test('external keys serve on both sides, and an unknown name costs the device what a known one does', async () => {
  const calls = [];
  const front = await protecting(undefined, { keys: [external(service, calls)] });
  await expect(sealedFetch({ ...asAlice, name: 'eve' })(front.url)).rejects.toMatchObject({ status: 400 });
  expect(calls).toHaveLength(2);
  expect(await textOf(sealedFetch({ ...asAlice, senderKey: external(alice) })(front.url, PING))).toBe('ping');
  expect(calls).toHaveLength(4);
});

test('keys rotate under load with no failed request, from X25519 to X-Wing', needs(POST_QUANTUM), async () => {
  const pairs = [newKey(), newKey(), newKey('X-Wing')];
  const options = { clients: new Map([['alice', { psk }]]), replayGuard: new ReplayGuard() };
  const serving = (...own) =>
    protect((request, response) => request.pipe(response), {
      ...options,
      keys: own.map((pair) => pair.privateKey.export('pem')),
    });
  const callWith = (pair) => sealedFetch({ serviceKey: pair.publicKey.export('pem'), name: 'alice', psk });
  let [listener, call, answered] = [serving(pairs[0]), callWith(pairs[0]), 0];
  const { url } = await listen((request, response) => listener(request, response));
  const underWay = new Set();
  const loads = Array.from({ length: 8 }, async () => {
    for (; call; answered++) {
      const calling = textOf(call(url, PING));
      underWay.add(calling);
      expect(await calling).toBe('ping');
    }
  });
  const answerMore = (goal = answered + 30) => until(() => answered > goal).toBe(true);
  for (const [old, next] of [pairs.slice(0, 2), pairs.slice(1)]) {
    const earlier = await captured({ serviceKey: old.publicKey, name: 'alice', psk }, url, PING);
    expect((await plainly(url, earlier)).status).toBe(200);
    listener = serving(next, old);
    expect((await plainly(url, earlier)).status, 'a replay from before the change').toBe(400);
    await answerMore();
    call = callWith(next);
    await Promise.all(underWay);
    listener = serving(next);
    await answerMore();
    await expect(callWith(old)(url)).rejects.toMatchObject({ code: 'ERR_HPKE_OHTTP_KEY', status: 400 });
  }
  call = undefined;
  await Promise.all(loads);
});

test('clientOf throws for a request that did not come through us', () => {
  for (const request of [new IncomingMessage(), new Request('https://a.test'), {}, undefined])
    expect(codeOf(() => clientOf(request))).toBe('INVALID_ARGUMENT');
});

test('wrong options and keys throw at once', () => {
  const good = { keys: [service.privateKey], clients: 'anyone' };
  const entry = (value) => ({ clients: new Map([['alice', value]]) });
  for (const [options, cause] of [
    [{ keys: [] }, /at least one/],
    [{ keys: service.privateKey }, /must be an array/],
    [{ keys: [service.publicKey] }, /keys\[0\].*public key/],
    [{ keys: [service.privateKey.export()] }, /does not name its KEM/],
    [{ keys: ['service.pem'] }, /give that file's contents/],
    [{ keys: [service.privateKey, service.privateKey.export('pem')] }, /make another/],
    [{ clients: undefined }, /must be a Map/],
    [{ clients: { alice: { psk } } }, /must be a Map/],
    [{ clients: new Map([['a b', { psk }]]) }, /visible ASCII/],
    [entry({}), /needs a senderKey/],
    [entry({ senderkey: alice.publicKey, psk }), /'senderkey' is not known/],
    [entry({ psk: 'a password that is long enough to pass' }), /must be bytes/],
    [entry({ senderKey: suiteOf('P-256').generateKeyPair().publicKey }), /no key .* P-256/],
    [{ replayGuard: { accept: () => true } }, /ReplayGuard/],
    [{ outerFields: ['Content-Length'] }, /frames/],
    [{ timeout: 1 }, /not known/],
  ]) {
    for (const make of [protect, protectHandler])
      expect(thrown(() => make(() => {}, { ...good, ...options }))).toMatchObject({
        code: expect.stringMatching(/^ERR_HPKE/),
        message: expect.stringMatching(cause),
      });
  }
  expect(() => protect({}, good)).toThrow('app must be a function');
  for (const [options, cause] of [
    [{ name: undefined }, /goes together/],
    [{ senderKey: undefined }, /goes together/],
    [{ name: 'x'.repeat(129) }, /visible ASCII/],
    [{ serviceKey: service.publicKey.export('hex') }, /does not name its KEM/],
    [{ senderKey: suiteOf('P-256').generateKeyPair().privateKey }, /P-256/],
    [{ psk: Buffer.alloc(31) }, /at least 32/],
    [{ url: '/relative' }, /absolute/],
    [{ headers: { 'content-type': REQUEST_TYPE } }, /cannot set/],
    [{ headers: { 'HPKE-Client': 'bob' } }, /cannot set/],
    [{ fetch: true }, /function/],
  ]) {
    expect(() => sealedFetch({ ...asAlice, ...options })).toThrow(cause);
  }
});
