// @ts-check
// An Oblivious HTTP gateway that forwards to a list of allowed targets. SIGHUP rereads its settings.
//   node gateway.mjs SETTINGS_FILE [PORT]
// The settings are the keys, and any options of `gateway.forwarder`:
//   { "keys": [{ "id": 1, "file": "1.pem", "publish": true }], "targets": ["https://api.example"], "padTo": 1024 }
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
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

function load() {
  /** @type {{ keys: KeySettings[] } & import('hpke-native/ohttp').ForwarderOptions} */
  const { keys, ...options } = JSON.parse(readFileSync(settingsFile, 'utf8'));
  return new OhttpGateway(keys.map(loadKey), { engine: 'evp' }).forwarder({
    maxStreamBytes: 100 * 2 ** 20,
    ...options,
    onError: (error) => console.error('a target failed:', error),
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

const server = createServer((request, response) => forward(request, response));
server.listen(Number(port), '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}/`);
});
