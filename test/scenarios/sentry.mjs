// sentry.mjs [ignoring]: prints what Sentry exports of two requests that a forwarder serves under a relay's traces.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import * as Sentry from '@sentry/node';
import { OhttpClient, OhttpGateway, OhttpKey } from 'hpke-native/ohttp';

const hostOf = async (server) =>
  (await once(server.listen(0, '127.0.0.1'), 'listening')) && `127.0.0.1:${server.address().port}`;

const exported = [];
const sink = createServer(async (request, response) => {
  const bytes = await buffer(request);
  exported.push(String(request.headers['content-encoding'] ? gunzipSync(bytes) : bytes));
  response.end('{}');
});
const ignoreOutgoingRequests = () => true;
const integrations = [Sentry.nativeNodeFetchIntegration({ ignoreOutgoingRequests })];
if (process.argv[2]) integrations.push(Sentry.httpIntegration({ ignoreOutgoingRequests }));
Sentry.init({ dsn: `http://key@${await hostOf(sink)}/1`, tracesSampleRate: 1, integrations });

const target = await hostOf(
  createTcpServer((socket) => socket.on('data', () => socket.write('HTTP/1.1 204 X\r\n\r\n'))),
);
const gateway = new OhttpGateway([OhttpKey.generate({ id: 1 })]);
const forward = gateway.forwarder({ targets: { 'https://api.test': `http://${target}` } });
let count = 0;
// An event carries the breadcrumbs of its trace.
const front = await hostOf(
  createServer((request, response) =>
    forward(
      request,
      response.on('finish', () => Sentry.captureMessage(`event ${count++}`)),
    ),
  ),
);

// Sentry exports the source lines around an event, so the secret is not spelled out here.
const secret = 'hush'.repeat(2);
const trace = 'a'.repeat(32);
for (const chunked of [false, true]) {
  const options = { chunked, relayHeaders: { 'sentry-trace': `${trace}-${'b'.repeat(16)}-1` } };
  await new OhttpClient(gateway.keyConfigs).fetch(`http://${front}`, `https://api.test/${secret}?${secret}`, options);
}
while (count < 2) await new Promise(setImmediate);
await Sentry.flush();
const has = (text) => exported.some((envelope) => envelope.includes(text));
console.log(JSON.stringify({ relayTrace: has(trace), innerPath: has(secret), target: has('"status_code":204') }));
process.exit();
