// @ts-check
// Posts a text to service.mjs, and prints the answer. The client's name is that of its key's file.
//   node client.mjs URL keys/service/1.pem.pub alice TEXT
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { sealedFetch } from 'hpke-native/http';

const [url = '', serviceFile = '', clientFile = '', body = ''] = process.argv.slice(2);
const fetch = sealedFetch({
  serviceKey: readFileSync(serviceFile),
  name: basename(clientFile),
  senderKey: readFileSync(clientFile),
});

const response = await fetch(url, { method: 'POST', body });
console.log(response.status, JSON.stringify(await response.text()));
