// @ts-check
// A relay for one gateway. It passes on the sealed bytes and nothing about the client. In real use
// someone other than the gateway's owner runs it, behind HTTPS.
//   node relay.mjs GATEWAY_URL [PORT]
import * as http from 'node:http';
import * as https from 'node:https';
import { pipeline } from 'node:stream';

const [gatewayUrl = '', port = 0] = process.argv.slice(2);
const transport = gatewayUrl.startsWith('https:') ? https : http;

const PASSED_ON = ['content-type', 'content-length', 'incremental', 'retry-after', 'x-accel-buffering'];
const LINGER_MS = 2000;
const LINGER_BYTES = 2 ** 24;

/** @param {http.IncomingMessage} message */
const needed = ({ headers }) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => PASSED_ON.includes(name)));

/**
 * The rest of a request that was answered early would block its connection. A sender that goes on is cut
 * off, once it has had time to read the answer.
 * @param {http.IncomingMessage} request
 */
function discardRest(request) {
  const timer = setTimeout(() => request.socket.destroy(), LINGER_MS).unref();
  let length = 0;
  request.on('data', (piece) => {
    length += piece.length;
    if (length > LINGER_BYTES) request.pause();
  });
  request.on('end', () => clearTimeout(timer)).resume();
}

const server = http.createServer((request, response) => {
  if (request.method !== 'POST') {
    response.writeHead(405, { allow: 'POST' }).end();
    return;
  }
  const onward = transport.request(gatewayUrl, { method: 'POST', headers: needed(request) });
  onward.on('response', (answer) => {
    // If either side breaks, this breaks the other, so that a cut answer never looks whole.
    pipeline(answer, response.writeHead(answer.statusCode ?? 502, needed(answer)), () => {});
  });
  onward.on('error', () => response.headersSent || response.writeHead(502).end());
  response.on('close', () => {
    request.unpipe(onward);
    if (!onward.writableFinished || !response.writableFinished) onward.destroy();
    if (!request.readableEnded && !request.destroyed) discardRest(request);
  });
  request.pipe(onward);
});

server.listen(Number(port), '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}/`);
});
