// 1 GiB up and 1 GiB down between `sealedFetch` and each adapter, all in this process, to readers that pause.
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { getRequestListener } from '@hono/node-server';
import { protect, protectHandler, sealedFetch } from 'hpke-native/http';
import { suiteOf } from '../support/helpers.mjs';

const LENGTH = 2 ** 30;
const MOST_MEMORY = 250e6;
let sent;

async function* source() {
  const [model, hash] = [randomBytes(2 ** 16), createHash('sha256')];
  for (let index = 0; index < LENGTH / model.length; index++) {
    const piece = Buffer.from(model);
    piece.writeUInt32BE(index);
    hash.update(piece);
    yield piece;
  }
  sent = `${LENGTH} ${hash.digest('hex')}`;
}

/** It stops for long enough that a hop without backpressure would pile up more than the limit. */
async function readSlowly(stream) {
  const hash = createHash('sha256');
  let length = 0;
  for await (const piece of stream) {
    if (length === 0) await sleep(3000);
    hash.update(piece);
    length += piece.length;
  }
  return `${length} ${hash.digest('hex')}`;
}

const { publicKey, privateKey } = suiteOf().generateKeyPair();
const options = { keys: [privateKey], clients: 'anyone', onError: console.error };
const onNode = async (request, response) =>
  request.method === 'POST' ? response.end(await readSlowly(request)) : pipeline(source, response);
const onFetch = async ({ method, body }) => new Response(method === 'POST' ? await readSlowly(body) : source());

for (const [name, listener] of Object.entries({
  protect: protect(onNode, options),
  protectHandler: getRequestListener(protectHandler(onFetch, options), { overrideGlobalObjects: false }),
})) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const call = (init) => sealedFetch({ serviceKey: publicKey })(`http://127.0.0.1:${server.address().port}`, init);
  assert.equal(await (await call({ method: 'POST', body: source(), duplex: 'half' })).text(), sent, 'the upload');
  assert.equal(await readSlowly((await call()).body), sent, 'the download');
  server.close().closeAllConnections();
  const peak = 1024 * process.resourceUsage().maxRSS;
  console.log(`1 GiB each way through ${name}, in at most ${Math.round(peak / 1e6)} MB for both sides`);
  assert.ok(peak < MOST_MEMORY, `the limit is ${MOST_MEMORY / 1e6} MB`);
}
