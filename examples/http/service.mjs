// @ts-check
// A service for many clients in auth mode. To add or drop a client or a key, change its file and send SIGHUP.
//   mkdir -p keys/service keys/clients
//   hpke-native keygen --out keys/service/1.pem
//   hpke-native keygen --out alice && cp alice.pub keys/clients/
//   [REDIS_URL=redis://127.0.0.1] node service.mjs keys [PORT]
import { createServer } from 'node:http';
import { ReplayGuard } from 'hpke-native';
import { answer } from './answer.mjs';
import { loadKeys } from './keys.mjs';

const MAX_BODY = 64 * 1024;
const [folder = '', port = 0] = process.argv.slice(2);
const { REDIS_URL } = process.env;

const store = REDIS_URL ? await (await import('./redis-store.mjs')).redisStore(REDIS_URL) : undefined;
let service = { ...loadKeys(folder), guard: new ReplayGuard({ store }) };
process.on('SIGHUP', () => {
  try {
    service = { ...service, ...loadKeys(folder) };
    console.log('reloaded');
  } catch (error) {
    console.error('keeping the old keys:', error);
  }
});

/** @type {(client: string, content: Buffer) => Promise<Buffer>} The service's own work goes here. */
const handle = async (client, content) => Buffer.concat([Buffer.from(`from ${client}: `), content]);

const server = createServer(async (request, response) => {
  // Node reads no more than the declared length. A chunked body declares none, and is refused.
  if (!(Number(request.headers['content-length']) <= MAX_BODY)) {
    return void response.writeHead(413, { connection: 'close' }).end();
  }
  try {
    const { status, reply } = await answer(service, request, Buffer.concat(await request.toArray()), handle);
    response.statusCode = status;
    response.end(reply);
  } catch (error) {
    if (request.complete) console.error(error);
    response.writeHead(500).end();
  }
});

server.listen(Number(port), '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}/`);
});
