// @ts-check
// A service for many clients in auth mode. To add or drop a client or a key, change its file and send SIGHUP.
//   mkdir -p keys/service keys/clients
//   hpke-native keygen --out keys/service/1.pem
//   hpke-native keygen --format jwk --out alice && cp alice.pub keys/clients/
//   node service.mjs keys [PORT]
import { createServer } from 'node:http';
import { answer } from './answer.mjs';
import { loadKeys } from './keys.mjs';

const MAX_BODY = 64 * 1024;
const [folder = '', port = 0] = process.argv.slice(2);

let keys = loadKeys(folder);
process.on('SIGHUP', () => {
  try {
    keys = loadKeys(folder);
    console.log('reloaded');
  } catch (error) {
    console.error('keeping the old keys:', error);
  }
});

/** @type {(client: string, content: Buffer) => Promise<Buffer>} The service's own work goes here. */
const handle = async (client, content) => Buffer.concat([Buffer.from(`from ${client}: `), content]);

const server = createServer((request, response) => {
  // Node reads no more than the declared length. A chunked body declares none, and is refused.
  if (!(Number(request.headers['content-length']) <= MAX_BODY)) {
    response.writeHead(413, { connection: 'close' }).end();
    return;
  }
  /** @type {Buffer[]} */
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', async () => {
    try {
      const reply = await answer(keys, Buffer.concat(chunks), handle);
      response.statusCode = reply ? 200 : 400;
      response.end(reply);
    } catch (error) {
      console.error(error);
      response.writeHead(500).end();
    }
  });
});

server.listen(Number(port), '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}/`);
});
