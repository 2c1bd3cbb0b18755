// @ts-check
// An Oblivious HTTP gateway that forwards to a list of allowed targets. SIGHUP rereads its settings,
// and SIGUSR2 prints how many answers of each kind it has given.
//   node gateway.mjs SETTINGS_FILE [PORT]
// The settings are the keys, the paths that clients may ask for (all by default), and any options of `gateway.forwarder`:
//   { "keys": [{ "id": 1, "file": "1.pem", "publish": true }], "targets": ["https://api.example"], "paths": ["/v1/"] }
import { readFileSync } from 'node:fs';
import { Agent, createServer } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { dirname, resolve } from 'node:path';
import { CipherSuite } from 'hpke-native';
import { OhttpGateway, OhttpKey } from 'hpke-native/ohttp';

/** @typedef {{ id: number, file: string, publish?: boolean, suites?: string[] }} KeySettings */

const [settingsFile = '', port = 0] = process.argv.slice(2);
const suite = CipherSuite.parse('x25519,hkdf-sha256,aes-128-gcm');

/** @param {KeySettings} settings */
function loadKey({ file, ...rest }) {
  const privateKey = suite.importPrivateKey(readFileSync(resolve(dirname(settingsFile), file)));
  return new OhttpKey({ ...rest, privateKey });
}

// An idle connection must close here before it does at the target, which on Node is after 5 seconds.
const pooling = { keepAlive: true, timeout: 4000 };
const agents = { httpAgent: new Agent(pooling), httpsAgent: new HttpsAgent(pooling) };

/** @type {Record<string, number>} */
const counts = {};

/** @param {import('hpke-native/ohttp').Answer} answer */
function count({ keyId, sealed, status, origin, complete }) {
  const kind = `key=${keyId ?? 'none'} sealed=${sealed} status=${status ?? 'none'} origin=${origin ?? 'none'}${complete ? '' : ' broken'}`;
  counts[kind] = (counts[kind] ?? 0) + 1;
}

/**
 * Targets differ in how they resolve dot segments, backslashes and escaped slashes, so a path with any is refused.
 * @param {string[]} prefixes
 * @param {string} pathAndQuery
 */
function isAllowed(prefixes, pathAndQuery) {
  const [path = ''] = pathAndQuery.split('?', 1);
  return !/\/\.\.|\\|%(2e|2f|5c|25)/i.test(path) && prefixes.some((prefix) => path.startsWith(prefix));
}

function load() {
  /** @type {{ keys: KeySettings[], paths?: string[] } & import('hpke-native/ohttp').ForwarderOptions} */
  const { keys, paths, ...options } = JSON.parse(readFileSync(settingsFile, 'utf8'));
  return new OhttpGateway(keys.map(loadKey), { engine: 'evp' }).forwarder({
    maxStreamBytes: 100 * 2 ** 20,
    ...options,
    ...agents,
    onRequest: ({ path }) => (!paths || isAllowed(paths, path) ? undefined : { status: 403 }),
    onAnswer: count,
    onError: (error) => console.error(`${Object(error).origin ?? 'the gateway'} failed:`, error),
  });
}

// Requests that are under way finish on the forwarder that they began with.
let forward = load();
process.on('SIGHUP', () => {
  try {
    forward = load();
    console.log('reloaded');
  } catch (error) {
    console.error('keeping the old settings:', error);
  }
});

process.on('SIGUSR2', () => console.log(JSON.stringify(counts)));

const server = createServer((request, response) => forward(request, response));
// A client that stops reading would otherwise keep its answer in memory for good. This exceeds the targets' timeout.
server.timeout = Number(process.env.IDLE_TIMEOUT ?? 60_000);
// Small messages and streams are outside `maxHeldBytes`, so this is what bounds their memory.
server.maxConnections = Number(process.env.MAX_CONNECTIONS ?? 2000);
server.listen(Number(port), '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}/`);
});
