// @ts-check
// server.mjs SETTINGS_AS_JSON: one kind of server. It answers each message from its parent with its CPU time so far.
import { createServer, request as send } from 'node:http';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { getRequestListener } from '@hono/node-server';
import express from 'express';

/** @type {{ kind: string, key: string, alice: string, target: string, build?: string }} */
const { kind, key, alice, target, build } = JSON.parse(process.argv[2] ?? '');
const require = createRequire(build ? resolve(build, 'package.json') : import.meta.url);

function gateway() {
  const { CipherSuite } = /** @type {typeof import('hpke-native')} */ (require('hpke-native'));
  const { OhttpGateway, OhttpKey } = /** @type {typeof import('hpke-native/ohttp')} */ (require('hpke-native/ohttp'));
  const privateKey = CipherSuite.parse('x25519,1,1').importPrivateKey(key);
  return new OhttpGateway([new OhttpKey({ id: 1, privateKey })], { engine: 'evp' });
}

const app = () => express().post('/', express.json(), (request, response) => void response.json(request.body));

/** @type {Record<string, () => import('node:http').RequestListener>} */
const LISTENERS = {
  forwarder: () => gateway().forwarder({ targets: [target] }),
  handler: () =>
    getRequestListener(
      gateway().handler((request) => fetch(request)),
      { overrideGlobalObjects: false },
    ),
  proxy() {
    const { hostname, port } = new URL(target);
    return (request, response) => {
      const { method, url: path, headers } = request;
      const onward = send({ hostname, port, method, path, headers }, (answer) => {
        answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
      });
      request.pipe(onward);
    };
  },
  express: app,
  protected() {
    const { protect } = /** @type {typeof import('hpke-native/http')} */ (require('hpke-native/http'));
    return protect(app(), { keys: [key], clients: new Map([['alice', { senderKey: alice }]]) });
  },
};

const server = createServer({ keepAliveTimeout: 0 }, LISTENERS[kind]?.());
server.listen(0, '127.0.0.1', () => process.send?.(server.address()));
process.on('message', () => process.send?.(process.cpuUsage()));
process.on('disconnect', () => process.exit());
