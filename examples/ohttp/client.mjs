// @ts-check
// Fetches a URL through a relay and a gateway, and prints the response.
//   node client.mjs KEYS_URL RELAY_URL TARGET_URL
import { OhttpClient } from 'hpke-native/ohttp';

const [keysUrl = '', relayUrl = '', targetUrl = ''] = process.argv.slice(2);

// Asked directly, a gateway learns this address and could give it a key of its own. See docs/ohttp.md.
const keys = await fetch(keysUrl, { headers: { accept: 'application/ohttp-keys' } });
if (!keys.ok) throw new Error(`the keys' URL answered ${keys.status}`);
const client = new OhttpClient(await keys.arrayBuffer());

const response = await client.fetch(relayUrl, targetUrl);
console.log(response.status, JSON.stringify(await response.text()));
