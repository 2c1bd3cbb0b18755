// @ts-check
// Sends one request, and prints the reply. The files' names give the key's ID and the client's name.
//   node ask.mjs URL keys/service/1.pem.pub alice TEXT
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { OhttpClient } from 'hpke-native/ohttp';
import { label, suite } from './keys.mjs';

const [address = '', serviceFile = '', clientFile = '', text = ''] = process.argv.slice(2);
const [id, publicKey] = [Number.parseInt(basename(serviceFile), 10), suite.importPublicKey(readFileSync(serviceFile))];
const senderKey = suite.importPrivateKey(readFileSync(clientFile));

const [url, name, time] = [new URL(address), basename(clientFile), Date.now()];
const aad = JSON.stringify([name, url.pathname + url.search, time]);
const { message, open } = new OhttpClient({ id, publicKey }, { label }).seal(text, { mode: 'auth', senderKey, aad });
const response = await fetch(url, {
  method: 'POST',
  headers: { 'x-client': name, 'x-time': `${time}` },
  body: message,
});
if (!response.ok) throw new Error(`the service answered ${response.status}`);
console.log(JSON.stringify(`${open(await response.arrayBuffer())}`));
