// The example gateway's memory, under clients that never read 15 MiB answers, that never finish uploads, and that send
// and fetch 15 MiB as fast as they can.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { encodeMessage, OhttpClient } from 'hpke-native/ohttp';
import { startExamples } from '../support/example-gateway.mjs';
import { scratchDir } from '../support/tools.mjs';

const CLIENTS = 200;
// This is the default in a container of 512 MiB, and the margin that docs/ohttp.md states.
const MAX_HELD_BYTES = Math.floor(2 ** 29 / 3);
const ALLOWANCE = 300 * 2 ** 20;
const large = Buffer.alloc(15 * 2 ** 20, 'x');

const target = createServer((incoming, response) => {
  const { url } = incoming;
  if (url === '/both') return incoming.resume().on('end', () => response.end(large));
  if (url === '/undeclared') response.flushHeaders();
  response.end(url === '/small' ? 'ok' : large);
}).listen(0, '127.0.0.1');
await once(target, 'listening');
const authority = `127.0.0.1:${target.address().port}`;

/** Each load gives a request's bytes, and says whether the request ends. */
const LOADS = {
  'unread answers': (index) => [{ method: 'GET', path: index % 2 ? '/declared' : '/undeclared' }, true],
  'unfinished uploads': () => [{ method: 'POST', path: '/', content: large }, false],
};

/** 32 clients ask again as soon as they have an answer or a refusal, which makes the most garbage. */
async function churn(client, url) {
  const { message } = client.seal(
    encodeMessage({ method: 'POST', scheme: 'http', authority, path: '/both', content: large }),
  );
  const headers = { 'content-type': 'message/ohttp-req' };
  const deadline = performance.now() + 60_000;
  let answered = 0;
  const ask = async () => {
    const [response] = await once(
      request(url, { method: 'POST', agent: false, headers })
        .on('error', () => {})
        .end(message),
      'response',
    );
    let length = 0;
    for await (const piece of response) length += piece.length;
    if (length > large.length) answered++;
    else await sleep(100);
  };
  const loop = async () => {
    while (answered < 60 && performance.now() < deadline) await ask().catch(() => sleep(100));
  };
  await Promise.all(Array.from({ length: 32 }, loop));
  assert.ok(answered >= 20, `only ${answered} large requests were answered`);
}

async function run(names) {
  const dir = scratchDir((remove) => process.on('exit', remove));
  const settings = { keys: [{ id: 1 }], targets: [`http://${authority}`], maxHeldBytes: MAX_HELD_BYTES };
  // The gateway logs each response that does not fit.
  const { gateway, keysUrl, stop } = await startExamples(dir, settings, { stdio: ['ignore', 'pipe', 'ignore'] });
  const opened = [];
  try {
    const client = new OhttpClient(await (await fetch(keysUrl)).arrayBuffer());
    let [small, isDone] = [0, false];
    const ordinary = (async () => {
      for (; !isDone && small < 100_000; small++) {
        const response = await client.fetch(keysUrl, `http://${authority}/small`);
        assert.equal(`${response.status} ${await response.text()}`, '200 ok', 'a small request');
        await sleep(5);
      }
    })();

    if (names.length === 0) await churn(client, keysUrl);
    const messages = new Map();
    const settled = [];
    for (let index = 0; index < CLIENTS; index++) {
      for (const name of names) {
        const [inner, ends] = LOADS[name](index);
        if (!messages.has(inner.path))
          messages.set(inner.path, client.seal(encodeMessage({ scheme: 'http', authority, ...inner })).message);
        const sent = request(keysUrl, {
          method: 'POST',
          agent: false,
          headers: { 'content-type': 'message/ohttp-req' },
        });
        opened.push(sent);
        settled.push(
          new Promise((resolve) => {
            sent.on('response', resolve).on('error', resolve);
            if (ends) sent.end(messages.get(inner.path));
            else sent.write(messages.get(inner.path), resolve);
          }),
        );
      }
      // Half of the clients come one by one, which fills the memory, and half come at once.
      if (index < CLIENTS / 2) await Promise.all(settled);
    }
    await Promise.all(settled);
    await sleep(1000);
    isDone = true;
    await ordinary;

    const peak = 1024 * /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${gateway.pid}/status`, 'utf8'))[1];
    console.log(
      `${names.join(' and ') || '15 MiB both ways'}: ${Math.round((peak - MAX_HELD_BYTES) / 2 ** 20)} MiB past maxHeldBytes, with ${small} small requests answered`,
    );
    assert.ok(peak > MAX_HELD_BYTES, 'the load never filled the memory');
    assert.ok(peak < MAX_HELD_BYTES + ALLOWANCE, 'the gateway took too much memory');
    assert.ok(small >= 10, 'too few small requests were answered');
  } finally {
    for (const sent of opened) sent.destroy();
    await stop();
  }
}

try {
  await run([]);
  for (const name of Object.keys(LOADS)) await run([name]);
  await run(Object.keys(LOADS));
} finally {
  target.close().closeAllConnections();
}
