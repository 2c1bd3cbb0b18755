// Drives Firefox's own Oblivious HTTP client through Marionette, and prints what it gets.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { serve } from '@hono/node-server';
import { OhttpGateway, OhttpKey } from 'hpke-native/ohttp';
import { plainEnv, scratchDir } from '../support/tools.mjs';

const MARIONETTE_PORT = 2828;
const AEADS = ['AES-128-GCM', 'AES-256-GCM', 'ChaCha20-Poly1305'];

const handlers = AEADS.map((aead) =>
  new OhttpGateway([OhttpKey.generate({ id: 1, suites: [{ kdf: 1, aead }] })]).handler(async (request) => {
    const { method, url, headers } = request;
    return new Response(`${aead} ${method} ${url} ${headers.get('x-test')} ${await request.text()}`, {
      status: method === 'POST' ? 201 : 200,
    });
  }),
);
const server = serve({
  fetch: (request) => handlers[new URL(request.url).pathname.slice(1)](request),
  hostname: '127.0.0.1',
  port: 0,
});
await once(server, 'listening');

const profile = scratchDir((remove) => process.on('exit', remove));
writeFileSync(
  `${profile}/user.js`,
  'user_pref("network.manage-offline-status", false);\nuser_pref("dom.ipc.processPrelaunch.enabled", false);\n',
);
const flags = [
  '--headless',
  '--marionette',
  '--remote-allow-system-access',
  '--no-remote',
  '--profile',
  profile,
  'about:blank',
];
const firefox = spawn('firefox-esr', flags, { env: { ...plainEnv, HOME: profile }, stdio: 'ignore', detached: true });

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
  let text = '';
  for await (const piece of socket.setEncoding('latin1')) {
    text += piece;
    for (let colon = text.indexOf(':'); colon >= 0; colon = text.indexOf(':')) {
      const end = colon + 1 + Number(text.slice(0, colon));
      if (end > text.length) break;
      yield JSON.parse(text.slice(colon + 1, end));
      text = text.slice(end);
    }
  }
}

// This runs inside Firefox, which takes one config and not the list.
const SCRIPT = `return (async (gateway) => {
  const { ObliviousHTTP } = ChromeUtils.importESModule('resource://gre/modules/ObliviousHTTP.sys.mjs');
  const config = (await ObliviousHTTP.getOHTTPConfig(gateway)).slice(2);
  const lines = [];
  for (const init of [{ method: 'GET' }, { method: 'POST', body: 'the body' }]) {
    const options = { ...init, headers: { 'X-Test': 'one' }, signal: new AbortController().signal };
    const response = await ObliviousHTTP.ohttpRequest(gateway, config, 'https://target.test/path?a=b', options);
    lines.push(response.status + ' ' + (await (await response.blob()).text()));
  }
  return lines;
})(arguments[0]);`;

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
  for (const index of AEADS.keys()) {
    const args = [`http://127.0.0.1:${server.address().port}/${index}`];
    console.log((await command('WebDriver:ExecuteScript', { script: SCRIPT, args })).join('\n'));
  }
  socket.destroy();
} finally {
  process.kill(-firefox.pid, 'SIGKILL');
  await once(firefox, 'exit');
  server.close().closeAllConnections();
}
