// @ts-check
// An Oblivious HTTP gateway that forwards to a list of allowed targets. SIGHUP rereads its settings.
//   node gateway.mjs SETTINGS_FILE [PORT]
// The settings: { "targets": ["https://api.example"], "keys": [{ "id": 1, "file": "1.pem", "publish": true }] }
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { serve } from '@hono/node-server';
import { CipherSuite } from 'hpke-native';
import { OhttpGateway, OhttpKey } from 'hpke-native/ohttp';

const [settingsFile = '', port = 0] = process.argv.slice(2);
const suite = CipherSuite.parse('x25519,hkdf-sha256,aes-128-gcm');

function load() {
  /** @type {{ targets: string[], keys: Array<{ id: number, file: string, publish?: boolean }> }} */
  const { targets, keys } = JSON.parse(readFileSync(settingsFile, 'utf8'));
  const read = (/** @type {string} */ file) =>
    suite.importPrivateKey(readFileSync(resolve(dirname(settingsFile), file)));
  const gateway = new OhttpGateway(keys.map(({ file, ...rest }) => new OhttpKey({ ...rest, privateKey: read(file) })));
  return gateway.handler(
    // Any client can name any URL, an internal one too.
    (request) => (targets.includes(new URL(request.url).origin) ? fetch(request) : new Response(null, { status: 403 })),
    { onError: (error) => console.error('a target failed:', error) },
  );
}

// Requests that are under way finish on the handler that they began with.
let handler = load();
process.on('SIGHUP', () => {
  try {
    handler = load();
    console.log('reloaded');
  } catch (error) {
    console.error('keeping the old settings:', error);
  }
});

serve({ fetch: (request) => handler(request), hostname: '127.0.0.1', port: Number(port) }, (address) => {
  console.log(`http://127.0.0.1:${address.port}/`);
});
