// @ts-check
// Runs client.mjs from a terminal, and prints the reply. It needs `npm install @hpke/core`.
//   node ask.mjs URL keys/service/1.pem.pub alice TEXT
// The files' names give the key's ID and the client's name. The client's key is a JWK.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { ask } from './client.mjs';
import { suite } from './keys.mjs';

const [url = '', serviceFile = '', clientFile = '', text = ''] = process.argv.slice(2);
const publicKey = suite.importPublicKey(readFileSync(serviceFile)).export();

// A browser would make this pair with generateKey, and keep it in IndexedDB.
const { d, ...jwk } = JSON.parse(readFileSync(clientFile, 'utf8'));
const keys = {
  privateKey: await crypto.subtle.importKey('jwk', { ...jwk, d }, 'X25519', false, ['deriveBits']),
  publicKey: await crypto.subtle.importKey('jwk', jwk, 'X25519', true, []),
};

const service = { url, keyId: Number.parseInt(basename(serviceFile), 10), publicKey };
console.log(JSON.stringify(await ask(service, { name: basename(clientFile), keys }, text)));
