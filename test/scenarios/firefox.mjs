// Drives Firefox's own Oblivious HTTP client through Marionette, and prints what it gets.
// Its requests go through the example relay and gateway.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { startExamples } from '../support/example-gateway.mjs';
import { startFirefox } from '../support/firefox.mjs';

const MARIONETTE_PORT = 2828;
const AEADS = ['AES-128-GCM', 'AES-256-GCM', 'ChaCha20-Poly1305'];

// The target says which AEAD is in use, which is the only one that the gateway then offers.
let aead;
const server = createServer(async (request, response) => {
  const { method, url, headers } = request;
  const line = `${aead} ${method} https://${headers.host}${url} ${headers['x-test']} ${await text(request)}`;
  response.writeHead(method === 'POST' ? 201 : 200).end(line);
}).listen(0, '127.0.0.1');
await once(server, 'listening');
const targets = { 'https://target.test': `http://127.0.0.1:${server.address().port}` };

const { profile, stop: stopFirefox } = startFirefox('--marionette', '--remote-allow-system-access', 'about:blank');

async function reachMarionette() {
  for (let tries = 0; tries < 500; tries++) {
    const socket = connect(MARIONETTE_PORT, '127.0.0.1');
    if (await once(socket, 'connect').catch(() => false)) return socket;
    await sleep(100);
  }
  throw new Error('Firefox did not start');
}

/** Each message is its length, a colon and JSON. */
async function* messagesOf(socket) {
  let unread = '';
  for await (const piece of socket.setEncoding('latin1')) {
    unread += piece;
    for (let colon = unread.indexOf(':'); colon >= 0; colon = unread.indexOf(':')) {
      const end = colon + 1 + Number(unread.slice(0, colon));
      if (end > unread.length) break;
      yield JSON.parse(unread.slice(colon + 1, end));
      unread = unread.slice(end);
    }
  }
}

// This runs inside Firefox, which takes one config and not the list.
const SCRIPT = `return (async (keysUrl, relayUrl) => {
  const { ObliviousHTTP } = ChromeUtils.importESModule('resource://gre/modules/ObliviousHTTP.sys.mjs');
  const config = (await ObliviousHTTP.getOHTTPConfig(keysUrl)).slice(2);
  const lines = [];
  for (const init of [{ method: 'GET' }, { method: 'POST', body: 'the body' }]) {
    const options = { ...init, headers: { 'X-Test': 'one' }, signal: new AbortController().signal };
    const response = await ObliviousHTTP.ohttpRequest(relayUrl, config, 'https://target.test/path?a=b', options);
    lines.push(response.status + ' ' + (await (await response.blob()).text()));
  }
  return lines;
})(...arguments);`;

try {
  const socket = await reachMarionette();
  const messages = messagesOf(socket);
  await messages.next();
  const command = async (name, parameters) => {
    const json = JSON.stringify([0, 1, name, parameters]);
    socket.write(`${json.length}:${json}`);
    const [, , error, result] = (await messages.next()).value;
    if (error) throw new Error(`${name}: ${error.message}`);
    return result.value;
  };
  await command('WebDriver:NewSession', {});
  await command('Marionette:SetContext', { value: 'chrome' });
  for (aead of AEADS) {
    const keys = [{ id: 1, suites: [{ kdf: 1, aead }] }];
    const { keysUrl, relayUrl, stop } = await startExamples(profile, { keys, targets, padTo: 256 });
    const lines = await command('WebDriver:ExecuteScript', { script: SCRIPT, args: [keysUrl, relayUrl] }).finally(stop);
    console.log(lines.join('\n'));
  }
  socket.destroy();
} finally {
  await stopFirefox();
  server.close().closeAllConnections();
}
