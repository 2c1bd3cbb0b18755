// Runs the browser client of examples/http in Firefox against `protectHandler`, and prints what it gets.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { clientOf, protectHandler } from 'hpke-native/http';
import { rolldown } from 'rolldown';
import { project } from '../docs/project.mjs';
import { startFirefox } from '../support/firefox.mjs';
import { flipped, suiteOf } from '../support/helpers.mjs';
import { root } from '../support/tools.mjs';

const DAMAGE = {
  streamed: (bytes) => bytes,
  'cut before its final chunk': (bytes) => bytes.subarray(0, -17),
  'cut in a chunk': (bytes) => bytes.subarray(0, -20),
  'cut in its final chunk': (bytes) => bytes.subarray(0, -1),
  changed: (bytes) => flipped(bytes, 8 * (bytes.length - 20)),
};

// This function runs in the browser.
async function inBrowser(browserFetch, serviceKey, kinds) {
  const senderKey = await crypto.subtle.generateKey('X25519', false, ['deriveBits']);
  await fetch('/enrol', { method: 'POST', body: await crypto.subtle.exportKey('raw', senderKey.publicKey) });
  const call = browserFetch({ serviceKey: Uint8Array.from(serviceKey), name: 'carol', senderKey });
  const results = { browser: /Firefox/.exec(navigator.userAgent)?.[0] };
  const whole = await call('/orders?a=b', { method: 'PUT', body: 'two crates' });
  results.whole = `${whole.status} ${whole.headers.get('x-client')} ${await whole.text()}`;
  for (const kind of kinds) {
    results[kind] = '';
    try {
      const reader = (await call(`/${kind}`, { method: 'POST', body: 'x'.repeat(40_000) })).body.getReader();
      for (let piece = await reader.read(); !piece.done; piece = await reader.read())
        results[kind] += new TextDecoder().decode(piece.value);
    } catch (error) {
      results[kind] = error.name === 'Error' ? error.message : error.name;
    }
  }
  return results;
}

const { publicKey, privateKey } = suiteOf().generateKeyPair();
const input = `${project((remove) => process.on('exit', remove))}/page.mjs`;
const call = `(${inBrowser})(browserFetch, [${[...publicKey.export()]}], ${JSON.stringify(Object.keys(DAMAGE))})`;
writeFileSync(
  input,
  `import { browserFetch } from ${JSON.stringify(`${root}/examples/http/browser-client.mjs`)};
  fetch('/done', { method: 'POST', body: JSON.stringify(await ${call}.catch(String)) });`,
);
const { output } = await (await rolldown({ input, platform: 'browser', external: ['crypto'] })).generate();

async function* tokens({ length }) {
  for (let index = 0; index < 300; index++) yield Buffer.from(`${index} of ${length};`);
}

const clients = new Map();
let damage;
async function app(request) {
  const [{ pathname, search }, text] = [new URL(request.url), await request.text()];
  damage = DAMAGE[decodeURIComponent(pathname.slice(1))];
  if (damage) return new Response(tokens(text));
  const headers = { 'x-client': clientOf(request) };
  return new Response(`${request.method} ${pathname}${search} ${text}`, { status: 201, headers });
}
const handler = protectHandler(app, { keys: [privateKey], clients });

const server = createServer(async (request, response) => {
  const { url, method, headers } = request;
  if (url === '/page.js') return response.writeHead(200, { 'content-type': 'text/javascript' }).end(output[0].code);
  if (method === 'GET')
    return response
      .writeHead(200, { 'content-type': 'text/html' })
      .end('<script type="module" src="page.js"></script>');
  const body = await buffer(request);
  if (url === '/done') return server.emit('done', body);
  if (url === '/enrol') {
    clients.set('carol', { senderKey: suiteOf().importPublicKey(body, { format: 'raw' }) });
    return response.end();
  }
  const answer = await handler(new Request('http://api.test/', { method, headers, body }));
  const sealed = Buffer.from(await answer.arrayBuffer());
  const reply = damage?.(sealed) ?? sealed;
  response.statusCode = answer.status;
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
