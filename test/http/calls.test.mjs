// How a call ends, and where `sealedFetch` must act as `fetch` does.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { sealedFetch } from 'hpke-native/http';
import { describe, expect, test } from 'vitest';
import { listen, until, watchLeftovers } from '../support/gateways.mjs';
import { flipped } from '../support/helpers.mjs';
import { ADAPTERS, asAlice, captured, protecting, sealByHand } from '../support/protected.mjs';
import { tap, whole } from '../support/streams.mjs';

const digest = (bytes) => createHash('sha256').update(Buffer.from(bytes)).digest('hex');
const streamed = (body) => ({ method: 'POST', body, duplex: 'half' });

/** A client whose sealed request and sealed answer pass through these functions. */
const meddling = (onRequest, onAnswer = (bytes) => bytes) =>
  sealedFetch({
    ...asAlice,
    async fetch(url, { headers, body }) {
      const fields = headers.filter(([name]) => name !== 'content-length');
      const answer = await fetch(url, { method: 'POST', headers: fields, body: onRequest(await whole(body)) });
      return new Response(onAnswer(Buffer.from(await answer.arrayBuffer())), answer);
    },
  });

const DAMAGE = [
  ['cut in a chunk', (bytes) => bytes.subarray(0, -5000)],
  ['cut before its final chunk', (bytes) => bytes.subarray(0, -17)],
  ['changed', (bytes) => flipped(bytes, 8 * (bytes.length - 5000))],
];

describe.for(ADAPTERS)('%s', (adapter) => {
  const isFetch = adapter === 'protectHandler';

  test.for(DAMAGE)('a request that is %s is an error on both sides', async ([, damage]) => {
    const outcomes = [];
    const read = (body) =>
      whole(body).then(
        () => outcomes.push('whole'),
        () => outcomes.push('error'),
      );
    const app = isFetch
      ? (request) => read(request.body).then(() => new Response())
      : (request, response) => read(request).then(() => response.end());
    const { url } = await protecting(app, { adapter });
    await expect(meddling(damage)(url, { method: 'POST', body: Buffer.alloc(500_000) })).rejects.toMatchObject({
      status: 400,
    });
    await until(() => outcomes).toEqual(['error']);
  });

  test.for(DAMAGE)('a response that is %s is an error', async ([, damage]) => {
    const { url } = await protecting(undefined, { adapter });
    const response = await meddling((bytes) => bytes, damage)(url, { method: 'POST', body: Buffer.alloc(100_000) });
    await expect(response.arrayBuffer()).rejects.toMatchObject({ code: expect.stringMatching(/OPEN|FORMAT/) });
  });

  test.for(['before the answer', 'in the answer', 'by cancelling the body'])(
    'an abort %s reaches the app, and leaves nothing',
    async (when) => {
      const nothingIsLeft = watchLeftovers();
      const [events, answers] = [[], when !== 'before the answer'];
      function onFetch(request) {
        events.push('ran');
        request.signal.addEventListener('abort', () => events.push('left'));
        return answers
          ? new Response(tap((source) => source.pulls === 1 && source.push('first')).stream)
          : new Promise(() => {});
      }
      function onNode(_request, response) {
        events.push('ran');
        response.on('close', () => events.push('left'));
        if (answers) response.write('first');
      }
      const front = await protecting(isFetch ? onFetch : onNode, { adapter });
      const controller = new AbortController();
      const calling = front.call(front.url, { signal: controller.signal });
      await until(() => events).toEqual(['ran']);
      const reader = answers && (await calling).body.getReader();
      if (answers) expect(`${(await reader.read()).value}`).toBe('first');
      if (when.includes('cancelling')) await reader.cancel();
      else {
        controller.abort('enough');
        await expect(answers ? reader.read() : calling).rejects.toBe('enough');
      }
      await until(() => events).toEqual(['ran', 'left']);
      await nothingIsLeft({ agent: { sockets: {} }, httpsAgent: { sockets: {} }, open: new Set() });
      expect(front.errors).toEqual([]);
    },
  );

  test('both bodies stream at once, and an upload that fails is an error for the app', async () => {
    let failure;
    const app = isFetch
      ? (request) => new Response(request.body)
      : (request, response) => request.on('error', (error) => (failure = error)).pipe(response);
    const front = await protecting(app, { adapter });
    const upload = tap();
    upload.push('one');
    const reader = (await front.call(front.url, streamed(upload.stream))).body.getReader();
    expect(`${(await reader.read()).value}`).toBe('one');
    upload.push('two');
    expect(`${(await reader.read()).value}`).toBe('two');
    upload.fail(new Error('the disk is gone'));
    await expect(reader.read()).rejects.toThrow();
    if (!isFetch) await until(() => failure?.message).toBe('aborted');
  });

  test('an app that throws gives a sealed 500 and onError', async () => {
    const broken = Object.assign(new Error('broken'), { code: 'ECONNRESET' });
    function throwing() {
      throw broken;
    }
    for (const app of [throwing, async () => throwing()]) {
      const front = await protecting(app, { adapter });
      expect([(await front.call(front.url)).status, front.errors]).toEqual([500, [broken]]);
    }
  });

  test('an answer that comes before the end of an upload arrives', async () => {
    const front = await protecting(
      isFetch ? () => new Response('no', { status: 403 }) : (_request, response) => response.writeHead(403).end('no'),
      { adapter },
    );
    for (const init of [
      { method: 'POST', body: Buffer.alloc(4e6) },
      streamed(tap((source) => source.pulls < 3 && source.push('x')).stream),
    ]) {
      const response = await front.call(front.url, init);
      expect([response.status, await response.text()]).toEqual([403, 'no']);
    }
  });
});

describe('a listener', () => {
  test.for([
    ['before its answer', (_request, response) => response.destroy()],
    ['in its answer', (_request, response) => response.write('first', () => sleep(10).then(() => response.destroy()))],
    ['by its socket', (request) => request.socket.end()],
    [
      'short of its length',
      (request, response) => response.setHeader('content-length', 9).end('short', () => request.socket.destroy()),
    ],
    ['at its timeout', (request) => request.setTimeout(10)],
  ])('that drops the connection %s fails the call', async ([, app]) => {
    const front = await protecting(app);
    await expect(front.call(front.url).then((response) => response.text())).rejects.toThrow();
  });

  test('is held back by a client that does not read, and may reuse its buffer', async () => {
    let written = 0;
    const [piece, hash] = [Buffer.alloc(2 ** 16), createHash('sha256')];
    const front = await protecting(async (_request, response) => {
      for (; written < 800; written++)
        await new Promise((done) => response.write(hash.update(piece.fill(written)) && piece, done));
      response.end();
    });
    const response = await front.call(front.url);
    await sleep(100);
    expect(written).toBeLessThan(400);
    expect(digest(await response.arrayBuffer())).toBe(hash.digest('hex'));
  });

  test('holds back an upload that it does not read', async () => {
    const upload = tap((source) => source.push(Buffer.alloc(2 ** 16)));
    const front = await protecting(() => {});
    await expect(
      front.call(front.url, { ...streamed(upload.stream), signal: AbortSignal.timeout(300) }),
    ).rejects.toThrow();
    expect(upload.pulls).toBeLessThan(400);
  });

  test('may send hints, trailers, and a body of no stated length', async () => {
    const front = await protecting((request, response) => {
      response.writeEarlyHints({ link: '</a>; rel=preload' });
      if (request.url === '/unframed') response.removeHeader('transfer-encoding');
      response.write('a\r\n0\r\n\r\n');
      response.addTrailers({ 'x-sum': '1' });
      response.end('ü');
    });
    for (const path of ['/', '/unframed'])
      expect(await (await front.call(front.url + path)).text()).toBe('a\r\n0\r\n\r\nü');
  });

  test('hears that the rest of a body will not come after its answer', async () => {
    let closing;
    const front = await protecting((request, response) => {
      closing = once(request.resume(), 'end').then(
        () => 'whole',
        () => 'error',
      );
      response.end();
    });
    await (await front.call(front.url, streamed(tap((source) => source.pulls < 2 && source.push('x')).stream))).text();
    expect(await closing).toBe('error');
  });

  test('sees one request, whatever its fields say of its framing', async () => {
    const front = await protecting();
    const content = 'GET /second HTTP/1.1\r\nhost: a\r\n\r\n';
    const statuses = [];
    for (const fields of [
      { 'transfer-encoding': 'chunked' },
      { 'content-length': '0' },
      { expect: 'x' },
      { 'x-a': 'a\x01' },
    ]) {
      const request = await sealByHand({ fields, content });
      statuses.push(await request.open(await fetch(front.url, request)));
    }
    expect(statuses).toEqual([
      { status: 200, text: content },
      ...[400, 417, 400].map((status) => ({ status, text: '' })),
    ]);
    expect(front.ran).toHaveLength(1);
  });
});

describe('sealedFetch', () => {
  const bytes = randomBytes(3_000_000);
  const url = 'http://api.test/';

  test.for([
    ['a string', () => [url, { method: 'POST', body: 'für' }], Buffer.from('für'), true],
    ['bytes', () => [url, { method: 'POST', body: bytes }], bytes, true],
    ['a Blob', () => [url, { method: 'POST', body: new Blob([bytes.subarray(0, 9), bytes.subarray(9)]) }], bytes, true],
    ['a Request', () => [new Request(url, { method: 'PUT', body: bytes })], bytes, true],
    ['a web stream', () => [url, streamed(new Blob([bytes]).stream())], bytes, false],
    ['a Node stream', () => [url, streamed(Readable.from([bytes]))], bytes, false],
    ['a streamed Request', () => [new Request(url, streamed(new Blob([bytes]).stream()))], bytes, false],
  ])('sends %s, with a length if it is in memory', async ([, args, content, hasLength]) => {
    const front = await protecting();
    const outer = once(front.server, 'request');
    const response = await sealedFetch({ ...asAlice, url: `${front.url}/sealed` })(...args());
    expect([digest(await response.arrayBuffer()), response.url]).toEqual([digest(content), url]);
    const [{ headers, url: path }] = await outer;
    expect({ path, outer: 'content-length' in headers, inner: front.ran[0].headers['content-length'] }).toEqual({
      path: '/sealed',
      outer: hasLength,
      inner: hasLength ? `${content.length}` : undefined,
    });
  });

  test('shows nothing of a request but its client, and asks for no coding', async () => {
    const init = { method: 'DELETE', headers: { authorization: 'secret', 'accept-encoding': 'gzip' }, body: 'secret' };
    const request = await captured(asAlice, `${url}secret`, init);
    expect(request.headers).toEqual({ 'content-type': 'application/vnd.hpke-native.request', 'hpke-client': 'alice' });
    expect(request.body.includes('secret')).toBe(false);
    const front = await protecting();
    await fetch(front.url, request);
    expect(front.ran[0].headers).toMatchObject({ host: 'api.test', authorization: 'secret' });
    expect(front.ran[0].headers).not.toHaveProperty('accept-encoding');
  });

  async function redirecting(request, response) {
    const { pathname, searchParams } = new URL(request.url, url);
    const body = `${await whole(request)}`;
    if (pathname === '/loop') return response.writeHead(302, { location: '/loop' }).end();
    if (pathname !== '/')
      return response.end(JSON.stringify([request.url, request.method, body, request.headers['content-type']]));
    const location = searchParams.get('to');
    response
      .writeHead(
        Number(searchParams.get('status')),
        location ? { location: Buffer.from(location).toString('latin1') } : {},
      )
      .end('moved');
  }

  test('follows each redirect as fetch does', async () => {
    const [plain, front] = [await listen(redirecting), await protecting(redirecting)];
    async function outcome(call, base, path, init) {
      try {
        const response = (await call(base + path, init())).clone();
        return [response.status, response.redirected, response.url.replace(base, ''), await response.text()];
      } catch (error) {
        return error.name;
      }
    }
    const paths = [301, 302, 303, 307, 308].map((status) => `/?status=${status}&to=ü?a%23b#c`);
    const inits = [
      ...['POST', 'PUT'].map((method) => () => ({ method, body: 'x' })),
      ...['follow', 'manual', 'error'].map((redirect) => () => ({ redirect })),
      () => ({ method: 'HEAD' }),
      () => streamed(new Blob(['x']).stream()),
    ];
    for (const path of [...paths, '/?status=302', '/loop']) {
      for (const init of inits) {
        expect(await outcome(front.call, front.url, path, init), `${path} ${init}`).toEqual(
          await outcome(fetch, plain.url, path, init),
        );
      }
    }
  });

  test('follows no redirect to another origin, and none that is not sealed', async () => {
    const other = await listen((_request, response) => response.end());
    const front = await protecting(redirecting);
    await expect(front.call(`${front.url}/?status=307&to=${other.url}`)).rejects.toThrow('another origin');
    const proxy = await listen((_request, response) => response.writeHead(307, { location: other.url }).end());
    await expect(front.call(proxy.url)).rejects.toMatchObject({ code: 'ERR_HPKE_OHTTP_FORMAT', status: 307 });
    expect(other.connections).toBe(0);
  });

  test.for([
    [0, /no sealed response$/],
    [300_000, /Its Date is (299|30\d) seconds from this machine's clock$/],
  ])('rejects a plain answer once, and tells of a Date that is %i ms off', async ([offset, message]) => {
    let count = 0;
    const { url: base } = await listen((_request, response) =>
      response.writeHead(200, { date: new Date(Date.now() + offset).toUTCString() }).end(`${count++}`),
    );
    await expect(sealedFetch(asAlice)(base)).rejects.toMatchObject({
      status: 200,
      message: expect.stringMatching(message),
    });
    expect(count).toBe(1);
  });

  test('sends nothing for a signal that has aborted, or a request that it cannot carry', async () => {
    const call = sealedFetch({ ...asAlice, fetch: () => expect.unreachable() });
    await expect(call(url, { signal: AbortSignal.abort('enough') })).rejects.toBe('enough');
    await expect(call(url, { headers: { expect: '100-continue' } })).rejects.toThrow('Expect');
    await expect(call(url, { integrity: 'sha256-x' })).rejects.toThrow('integrity');
    await expect(call('data:,x')).rejects.toThrow('https or http');
  });
});
