// Runs the browser client of docs/interop.md in Firefox against a gateway in auth mode, and prints what it gets.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { OhttpGateway, OhttpKey } from 'hpke-native/ohttp';
import { rolldown } from 'rolldown';
import { project } from '../docs/project.mjs';
import { startFirefox } from '../support/firefox.mjs';
import { flipped, hex, suiteOf } from '../support/helpers.mjs';
import { codeBlocks } from '../support/markdown.mjs';

const key = OhttpKey.generate({ id: 1 });
const gateway = new OhttpGateway([key], { label: 'chat/v1' });

const DAMAGE = {
  streamed: (bytes) => bytes,
  'cut before its final chunk': (bytes) => bytes.subarray(0, -17),
  'cut in a chunk': (bytes) => bytes.subarray(0, -20),
  'cut in its final chunk': (bytes) => bytes.subarray(0, -1),
  changed: (bytes) => flipped(bytes, 8 * (bytes.length - 20)),
};

// This function runs in the browser.
async function inBrowser(envelopeClient, publicKey, kinds) {
  const senderKey = await crypto.subtle.generateKey('X25519', false, ['deriveBits']);
  const own = new Uint8Array(await crypto.subtle.exportKey('raw', senderKey.publicKey));
  const headers = { 'x-key': [...own].map((byte) => byte.toString(16).padStart(2, '0')).join('') };
  const post = (path, body) => fetch(`/${path}`, { method: 'POST', headers, body });
  const client = envelopeClient({ id: 1, publicKey: Uint8Array.from(publicKey), label: 'chat/v1', senderKey });
  const { message, open } = await client.seal('two crates', '/whole');
  const results = { browser: /Firefox/.exec(navigator.userAgent)?.[0] };
  results.whole = new TextDecoder().decode(await open(await (await post('whole', message)).arrayBuffer()));
  for (const kind of kinds) {
    const stream = await client.sealStream('x'.repeat(40_000));
    results[kind] = '';
    try {
      for await (const piece of stream.open((await post(kind, stream.message)).body))
        results[kind] += new TextDecoder().decode(piece);
    } catch (error) {
      results[kind] = error.name === 'Error' ? error.message : error.name;
    }
  }
  return results;
}

const [client] = codeBlocks('docs/interop.md', 'js')
  .find((code) => code.includes('envelopeClient'))
  .split('// The rest stands in');
const input = `${project((remove) => process.on('exit', remove))}/page.mjs`;
const call = `(${inBrowser})(envelopeClient, [${[...key.config.publicKey.export()]}], ${JSON.stringify(Object.keys(DAMAGE))})`;
writeFileSync(
  input,
  `${client}\nfetch('/done', { method: 'POST', body: JSON.stringify(await ${call}.catch(String)) });`,
);
const { output } = await (await rolldown({ input, platform: 'browser', external: ['crypto'] })).generate();

async function* tokens({ length }) {
  for (let index = 0; index < 300; index++) yield Buffer.from(`${index} of ${length};`);
}

const server = createServer(async (request, response) => {
  const kind = decodeURIComponent(request.url.slice(1));
  if (kind === 'page.js') return response.writeHead(200, { 'content-type': 'text/javascript' }).end(output[0].code);
  if (request.method === 'GET')
    return response
      .writeHead(200, { 'content-type': 'text/html' })
      .end('<script type="module" src="page.js"></script>');
  if (kind === 'done') return server.emit('done', await buffer(request));
  const options = { mode: 'auth', senderKey: suiteOf().importPublicKey(hex(request.headers['x-key'])) };
  if (kind === 'whole') {
    const opened = gateway.open(await buffer(request), { ...options, aad: request.url });
    return response.end(opened.respond(`sending ${opened.request}`));
  }
  const opened = await gateway.openStream(request, options);
  const reply = DAMAGE[kind](await buffer(opened.respond(tokens(await buffer(opened.request)))));
  for (let at = 0; at < reply.length; at += 1000)
    await new Promise((done) => response.write(reply.subarray(at, at + 1000), done));
  response.end();
}).listen(0, '127.0.0.1');
await once(server, 'listening');

const firefox = startFirefox(`http://127.0.0.1:${server.address().port}/`);
try {
  console.log(`${await once(server, 'done', { signal: AbortSignal.timeout(50_000) })}`);
} finally {
  await firefox.stop();
  server.close().closeAllConnections();
}
