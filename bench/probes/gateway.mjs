// @ts-check
// gateway.mjs KIND TARGET KEY [BUILD]: one way to pass requests on. It answers each message with its CPU time so far.
import { createServer, request as send } from 'node:http';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { getRequestListener } from '@hono/node-server';

const [kind = '', target = '', key = '', build = ''] = process.argv.slice(2);
const require = createRequire(build ? resolve(build, 'package.json') : import.meta.url);
const { CipherSuite } = /** @type {typeof import('hpke-native')} */ (require('hpke-native'));
const { OhttpGateway, OhttpKey } = /** @type {typeof import('hpke-native/ohttp')} */ (require('hpke-native/ohttp'));
const privateKey = CipherSuite.parse('x25519,1,1').importPrivateKey(key);
const gateway = new OhttpGateway([new OhttpKey({ id: 1, privateKey })], { engine: 'evp' });
const { hostname, port } = new URL(target);

/** @type {Record<string, () => import('node:http').RequestListener>} */
const LISTENERS = {
  forwarder: () => gateway.forwarder({ targets: [target] }),
  handler: () =>
    getRequestListener(
      gateway.handler((request) => fetch(request)),
      { overrideGlobalObjects: false },
    ),
  proxy: () => (request, response) => {
    const { method, url: path, headers } = request;
    const onward = send({ hostname, port, method, path, headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    request.pipe(onward);
  },
};

const server = createServer({ keepAliveTimeout: 0 }, LISTENERS[kind]?.());
server.listen(0, '127.0.0.1', () => process.send?.(server.address()));
process.on('message', () => process.send?.(process.cpuUsage()));
process.on('disconnect', () => process.exit());
