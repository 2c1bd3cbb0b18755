// 3 GB up and 3 GB down through the example relay and gateway, to readers that are slower than the writers.
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { OhttpClient } from 'hpke-native/ohttp';
import { startExamples } from '../support/example-gateway.mjs';
import { scratchDir } from '../support/tools.mjs';

const LENGTH = 3e9;
const sent = [];

async function* source() {
  const [model, hash] = [randomBytes(50_000), createHash('sha256')];
  for (let index = 0; index < LENGTH / model.length; index++) {
    const piece = Buffer.from(model);
    piece.writeUInt32BE(index);
    hash.update(piece);
    yield piece;
  }
  sent.push(`${LENGTH} ${hash.digest('hex')}`);
}

/** It stops for long enough that a hop without backpressure would pile up more than the limit. */
async function readSlowly(stream) {
  const hash = createHash('sha256');
  let length = 0;
  for await (const piece of stream) {
    hash.update(piece);
    if (length % 1e9 < piece.length) await sleep(2000);
    else if (length % 2e7 < piece.length) await sleep(20);
    length += piece.length;
  }
  return `${length} ${hash.digest('hex')}`;
}

const target = createServer(async (request, response) => {
  if (request.method === 'POST') response.end(await readSlowly(request));
  else await pipeline(source, response);
}).listen(0, '127.0.0.1');
await once(target, 'listening');
const origin = `http://127.0.0.1:${target.address().port}`;

const dir = scratchDir((remove) => process.on('exit', remove));
const examples = await startExamples(dir, { keys: [{ id: 1 }], targets: [origin], maxStreamBytes: LENGTH });
try {
  const client = new OhttpClient(await (await fetch(examples.keysUrl)).arrayBuffer());
  const ask = (init) => client.fetch(examples.relayUrl, new Request(origin, init), { chunked: true });
  const up = await (await ask({ method: 'POST', body: source(), duplex: 'half' })).text();
  const down = await readSlowly((await ask()).body);
  assert.deepEqual([up, down], sent);
  for (const name of ['relay', 'gateway']) {
    const peak = 1024 * /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${examples[name].pid}/status`, 'utf8'))[1];
    console.log(`${LENGTH / 1e9} GB each way through the ${name}, in at most ${Math.round(peak / 1e6)} MB`);
    assert.ok(peak < 150e6);
  }
} finally {
  await examples.stop();
  target.close().closeAllConnections();
}
