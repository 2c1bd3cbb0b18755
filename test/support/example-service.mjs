// A folder of keys for the service of examples/http, and sealed requests that can be sent to it more than once.
import { mkdirSync, writeFileSync } from 'node:fs';
import { captured, newKey } from './protected.mjs';
import { scratchDir, startNode } from './tools.mjs';

export function exampleService(onEnd) {
  const dir = scratchDir(onEnd);
  for (const folder of ['service', 'clients']) mkdirSync(`${dir}/${folder}`);
  function saveKey(file, publicFile) {
    const pair = newKey();
    writeFileSync(`${dir}/${file}`, pair.privateKey.export('pem'));
    if (publicFile) writeFileSync(`${dir}/${publicFile}`, pair.publicKey.export('pem'));
    return pair;
  }
  const serviceKeys = { 1: saveKey('service/1.pem', 'service/1.pem.pub') };
  const clients = {
    alice: saveKey('alice', 'clients/alice.pub'),
    bob: saveKey('bob', 'clients/bob.pub'),
    stranger: saveKey('stranger'),
  };

  const optionsOf = (name, key = 1) => ({
    serviceKey: serviceKeys[key].publicKey,
    name,
    senderKey: clients[name].privateKey,
  });
  const sealed = (name, key) => captured(optionsOf(name, key), 'http://api.test/', { method: 'POST', body: 'ping' });

  async function start(options) {
    const service = startNode(['examples/http/service.mjs', dir], options);
    const url = await service.nextLine();
    /** Resolves to the outer status. */
    async function send(request) {
      const response = await fetch(url, await request);
      await response.arrayBuffer();
      return response.status;
    }
    return { ...service, url, send };
  }
  return { dir, saveKey, serviceKeys, optionsOf, sealed, start };
}
