// 200 clients that never read 15 MiB answers, and 200 that never finish uploads, against the example gateway.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { encodeMessage, OhttpClient } from 'hpke-native/ohttp';
import { startExamples } from '../support/example-gateway.mjs';
import { scratchDir } from '../support/tools.mjs';

const CLIENTS = 200;
const MAX_HELD_BYTES = 256e6;
const ALLOWANCE = 200e6;
const large = Buffer.alloc(15 * 2 ** 20, 'x');

const target = createServer(({ url }, response) => {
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
      `${CLIENTS} ${names.join(` and ${CLIENTS} `)}: at most ${Math.round(peak / 1e6)} MB, with ${small} small requests answered`,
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
  for (const name of Object.keys(LOADS)) await run([name]);
  await run(Object.keys(LOADS));
} finally {
  target.close().closeAllConnections();
}
