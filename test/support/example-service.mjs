// A folder of keys for the service of examples/http, and requests to it that are made by hand.
import { mkdirSync, writeFileSync } from 'node:fs';
import { OhttpClient } from 'hpke-native/ohttp';
import { label, suite } from '../../examples/http/keys.mjs';
import { scratchDir, startNode } from './tools.mjs';

export function exampleService(onEnd) {
  const dir = scratchDir(onEnd);
  for (const folder of ['service', 'clients']) mkdirSync(`${dir}/${folder}`);
  function newKey(file, publicFile) {
    const pair = suite.generateKeyPair();
    writeFileSync(`${dir}/${file}`, pair.privateKey.export('pem'));
    if (publicFile) writeFileSync(`${dir}/${publicFile}`, pair.publicKey.export('pem'));
    return pair;
  }
  const serviceKeys = { 1: newKey('service/1.pem', 'service/1.pem.pub') };
  const clients = {
    alice: newKey('alice', 'clients/alice.pub'),
    bob: newKey('bob', 'clients/bob.pub'),
    stranger: newKey('stranger'),
  };

  function sealed(name, { author = name, id = 1, time = Date.now(), path = '/' } = {}) {
    const client = new OhttpClient({ id, publicKey: (serviceKeys[id] ?? clients.stranger).publicKey }, { label });
    const options = { mode: 'auth', senderKey: clients[author].privateKey, aad: JSON.stringify([name, path, time]) };
    const { message, open } = client.seal('ping', options);
    return { method: 'POST', headers: { 'x-client': name, 'x-time': `${time}` }, body: message, open };
  }

  async function start(options) {
    const service = startNode(['examples/http/service.mjs', dir], options);
    const url = await service.nextLine();
    /** Resolves to the reply's text, or else to the status. */
    async function send(request) {
      const response = await fetch(url, request);
      const body = await response.arrayBuffer();
      return response.ok ? String(request.open(body)) : response.status;
    }
    return { ...service, url, send };
  }
  return { dir, newKey, serviceKeys, clients, sealed, start };
}
