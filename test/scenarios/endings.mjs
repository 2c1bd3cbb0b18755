// However a request ends, the gateway's process keeps none of its plaintext and none of its count.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeapSnapshot } from 'node:v8';
import { decodeResponse, encodeMessage, OhttpClient, OhttpGateway, OhttpKey } from 'hpke-native/ohttp';
import { tlsOptions } from '../support/data.mjs';

const MAX_HELD_BYTES = 16e6;
const COPIES = 4;
const portOf = async (server) => (await once(server.listen(0, '127.0.0.1'), 'listening')) && server.address().port;

async function runGateway(target) {
  const pooling = { keepAlive: true, maxSockets: COPIES, ca: tlsOptions().cert };
  const errors = [];
  const gateway = new OhttpGateway([OhttpKey.generate({ id: 1 })], { engine: 'evp' });
  const forward = gateway.forwarder({
    ...{ targets: { 'https://api.test': target }, timeout: 500, maxHeldBytes: MAX_HELD_BYTES },
    ...{ httpAgent: new http.Agent(pooling), httpsAgent: new https.Agent(pooling) },
    onRequest: ({ path }) => (path.startsWith('/refused') ? { status: 403 } : undefined),
    // An operator's log may keep errors, which must not keep their requests.
    onError: (error) => errors.push(error),
  });
  const server = http.createServer((request, response) => {
    if (request.url === '/preempted') setTimeout(() => response.writeHead(503).end(), 200);
    forward(request, response);
  });
  process.on('disconnect', () => process.exit()).send({ port: await portOf(server) });
  process.on('message', async () => {
    // V8 keeps the last string that a regular expression matched.
    /./.exec('nothing');
    for (let round = 0; round < 3; round++) await sleep(20).then(globalThis.gc);
    const { arrayBuffers } = process.memoryUsage();
    process.send({
      arrayBuffers,
      heap: (await buffer(getHeapSnapshot())).toString('latin1').match(/"[^"\n]{0,80}hush-\d{4}/g) ?? [],
    });
  });
}

function answer(request, response) {
  const kind = request.url.split('/')[1];
  response.setHeader('x-secret', 'hush-2222');
  if (kind === 'early') return response.end();
  request.resume().on('end', () => {
    if (kind === 'reset') request.socket.destroy();
    else if (kind === 'cut') response.write(Buffer.alloc(1e6), () => request.socket.destroy());
    else if (kind === 'trickle') setInterval(() => response.write('.'), 100).unref();
    else if (kind !== 'silent') response.end(Buffer.alloc({ large: 17e6, unread: 3e6, probe: 0 }[kind] ?? 1e6));
  });
}

async function check(scheme) {
  const server = scheme === 'https' ? https.createServer(tlsOptions(), answer) : http.createServer(answer);
  server.keepAliveTimeout = 0;
  const child = fork(new URL(import.meta.url), [`${scheme}://127.0.0.1:${await portOf(server)}`], {
    execArgv: ['--expose-gc'],
  });
  const [{ port }] = await once(child, 'message');
  const client = new OhttpClient(await (await fetch(`http://127.0.0.1:${port}`)).arrayBuffer());
  const agent = new http.Agent({ keepAlive: true });
  const inspect = async () => child.send('inspect') && (await once(child, 'message'))[0];

  /** Sends a request, and resolves when its answer has ended or the client has left. */
  async function send(kind, chunked, { path = '/', withheld = 0, leaves = false, length = 1e6 } = {}) {
    const headers = [['authorization', 'hush-1111']];
    const inner = encodeMessage({
      method: 'POST',
      scheme: 'https',
      authority: 'api.test',
      path: `/${kind}/hush-0000`,
      headers,
      content: Buffer.alloc(length),
    });
    const whole = chunked ? undefined : client.seal(inner);
    const message = whole?.message ?? (await buffer(client.sealStream(new Blob([inner]).stream()).message));
    const type = chunked ? 'message/ohttp-chunked-req' : 'message/ohttp-req';
    const request = http.request({
      host: '127.0.0.1',
      port,
      path,
      method: 'POST',
      agent,
      headers: { 'content-type': type },
    });
    const responded = once(
      request.on('error', () => {}),
      'response',
    ).catch(() => []);
    request[withheld ? 'write' : 'end'](message.subarray(0, message.length - withheld));
    if (leaves) return sleep(200).then(() => request.destroy() && undefined);
    const [response] = await responded;
    const sealed = await buffer(response).catch(() => undefined);
    return whole && response.statusCode === 200 ? decodeResponse(whole.open(sealed)).status : response.statusCode;
  }

  // Each ending has its target's behaviour, its client's, and the status that a whole request then gets.
  const ENDINGS = {
    answered: ['ok', {}, 200],
    'answered early': ['early', {}, 200],
    'refused by onRequest': ['refused', {}, 403],
    'reset by the target': ['reset', {}, 502],
    'cut by the target': ['cut', {}, 502],
    'too large': ['large', {}, 502, 503],
    'timed out': ['silent', {}, 504],
    'answered by other code': ['silent', { path: '/preempted' }, 503],
    'left in the upload': ['ok', { withheld: 100, leaves: true }],
    'left while waiting': ['silent', { leaves: true }],
    'left in the download': ['unread', { leaves: true }],
  };
  const baseline = await inspect();
  async function expectNothingLeft(ending, inUse) {
    await sleep(50);
    const { arrayBuffers, heap } = await inspect();
    assert.deepEqual(
      heap.filter((text) => !text.includes(inUse)),
      [],
      `plaintext in the heap: ${ending}`,
    );
    assert.ok(arrayBuffers - baseline.arrayBuffers < 9e5, `${arrayBuffers} bytes of buffers are kept: ${ending}`);
  }
  for (const chunked of [false, true]) {
    for (const [name, [kind, options, ...expected]] of Object.entries(ENDINGS)) {
      const ending = `${name}, ${chunked ? 'chunked' : 'whole'}, ${scheme}`;
      const statuses = await Promise.all(Array.from({ length: COPIES }, () => send(kind, chunked, options)));
      if (!chunked && !options.leaves)
        assert.deepEqual(
          statuses.filter((one) => !expected.includes(one)),
          [],
          ending,
        );
      await expectNothingLeft(ending);
    }
  }

  // Streams that keep every connection busy make the next requests time out in the agent's queue.
  const busy = Array.from({ length: COPIES }, () =>
    client.fetch(`http://127.0.0.1:${port}`, 'https://api.test/trickle', { chunked: true }),
  );
  const streams = await Promise.all(busy);
  assert.deepEqual(await Promise.all([1, 2, 3].map(() => send('ok', false))), [504, 504, 504]);
  // The fields of the streams' own responses are still in use.
  await expectNothingLeft(`timed out in the queue, ${scheme}`, 'hush-2222');
  for (const { body } of streams) await body.cancel();

  // This request fits only if not one byte is still counted.
  const overhead =
    client.seal(
      encodeMessage({
        method: 'POST',
        scheme: 'https',
        authority: 'api.test',
        path: '/probe/hush-0000',
        headers: [['authorization', 'hush-1111']],
      }),
    ).message.length + 3;
  const probes = [
    await send('probe', false, { length: MAX_HELD_BYTES - overhead + 1 }),
    await send('probe', false, { length: MAX_HELD_BYTES - overhead }),
  ];
  assert.deepEqual(probes, [503, 200], 'a byte over maxHeldBytes, and exactly that');
  console.log(`${2 * Object.keys(ENDINGS).length + 1} endings with an ${scheme} target left nothing behind`);
  child.disconnect();
  agent.destroy();
  server.close().closeAllConnections();
}

if (process.argv[2]) await runGateway(process.argv[2]);
else for (const scheme of ['http', 'https']) await check(scheme);
