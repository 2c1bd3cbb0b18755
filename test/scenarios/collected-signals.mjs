// With --expose-gc: signals still work after a collection has taken all that nothing holds.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { getRequestListener } from '@hono/node-server';
import { encodeMessage, OhttpClient, OhttpGateway, OhttpKey } from 'hpke-native/ohttp';

const gateway = new OhttpGateway([OhttpKey.generate({ id: 1 })]);
const client = new OhttpClient(gateway.keyConfigs);
const stalled = () => new Response(new ReadableStream({ start: (controller) => controller.enqueue(Buffer.from('a')) }));

async function collect() {
  for (let round = 0; round < 3; round++) {
    await sleep(5);
    globalThis.gc();
  }
}

let onAsked;
const asked = () => new Promise((resolve) => (onAsked = resolve));
// The app keeps nothing but a listener on its signal.
const handler = gateway.handler(({ signal, url }) => {
  onAsked({ aborted: new Promise((resolve) => signal.addEventListener('abort', resolve)) });
  return url.endsWith('head') ? new Promise(() => {}) : stalled();
});
const server = createServer(getRequestListener(handler, { overrideGlobalObjects: false })).listen(0, '127.0.0.1');
await once(server, 'listening');
const relay = `http://127.0.0.1:${server.address().port}`;
const deadline = setTimeout(() => assert.fail('a signal was lost'), 40_000);

for (const chunked of [false, true]) {
  for (const url of ['https://a.test/head', 'https://a.test/body']) {
    for (const inRequest of [true, false]) {
      const [controller, asking] = [new AbortController(), asked()];
      const { signal } = controller;
      const fetching = (
        inRequest
          ? client.fetch(relay, new Request(url, { signal }), { chunked })
          : client.fetch(relay, url, { chunked, signal })
      ).then((response) => response.text());
      const { aborted } = await asking;
      await collect();
      controller.abort(new Error('enough'));
      await assert.rejects(fetching, (error) => error === signal.reason);
      await aborted;
    }
  }
}

// A server that makes a Request of its own, and does not keep it.
const [controller, asking] = [new AbortController(), asked()];
const { message } = client.seal(encodeMessage({ method: 'GET', scheme: 'https', authority: 'a.test', path: '/head' }));
const headers = { 'content-type': 'message/ohttp-req' };
handler(new Request(relay, { method: 'POST', headers, body: message, signal: controller.signal }));
const { aborted } = await asking;
await collect();
controller.abort();
await aborted;

clearTimeout(deadline);
server.close().closeAllConnections();
