// The service of examples/http, with its own client and with requests made by hand.

import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { answer } from '../examples/http/answer.mjs';
import { loadKeys, suite } from '../examples/http/keys.mjs';
import { headerOf, INFO, REPLY_LABEL, withTime } from '../examples/http/protocol.mjs';
import { flipped } from './support/helpers.mjs';
import { needs, POSIX } from './support/needs.mjs';
import { node, scratchDir, startNode } from './support/tools.mjs';

const dir = scratchDir(afterAll);
for (const folder of ['service', 'clients']) mkdirSync(`${dir}/${folder}`);

function newKey(file, publicFile) {
  const pair = suite.generateKeyPair();
  writeFileSync(`${dir}/${file}`, JSON.stringify(pair.privateKey.export('jwk')));
  if (publicFile) writeFileSync(`${dir}/${publicFile}`, pair.publicKey.export('pem'));
  return pair;
}

const serviceKeys = { 1: newKey('service/1.pem', 'service/1.pem.pub') };
const [alice, bob] = ['alice', 'bob'].map((name) => newKey(name, `clients/${name}.pub`));
const stranger = newKey('stranger');

function sealed(name, { privateKey }, { keyId = 1, plaintext = withTime(Buffer.from('ping')) } = {}) {
  const { publicKey } = serviceKeys[keyId] ?? stranger;
  const sender = suite.createSender(publicKey, { mode: 'auth', senderKey: privateKey, info: INFO });
  const header = headerOf(keyId, name);
  return { sender, body: Buffer.concat([header, sender.enc, sender.seal(plaintext, header)]) };
}

let service;
let url;
beforeAll(async () => {
  service = startNode(['examples/http/service.mjs', dir]);
  url = await service.nextLine();
  return service.stop;
});
const post = (body) => fetch(url, { method: 'POST', body });

test('the browser client is answered under its own name, and a stranger is not', async () => {
  const ask = (name) => node(['examples/http/ask.mjs', url, `${dir}/service/1.pem.pub`, `${dir}/${name}`, 'ping']);
  for (const name of ['alice', 'bob']) expect(String((await ask(name)).stdout)).toBe(`"from ${name}: ping"\n`);
  expect(await ask('stranger')).toMatchObject({ status: 1, stderr: expect.stringContaining('answered 400') });
});

test('every bad request gets the same answer', async () => {
  const { body } = sealed('alice', alice);
  const at = (offset) => {
    const plaintext = Buffer.alloc(8);
    plaintext.writeBigUInt64BE(BigInt(Date.now() + offset));
    return sealed('alice', alice, { plaintext }).body;
  };
  // A forgery with a real request's enc must not block that request.
  const bad = [flipped(body, 8 * body.length - 1), at(-61_000), at(120_000), sealed('alice', bob).body];
  bad.push(sealed('stranger', stranger).body, sealed('alice', alice, { keyId: 9 }).body);
  bad.push(
    sealed('alice', alice, { plaintext: 'short' }).body,
    ...[...body.keys()].map((end) => body.subarray(0, end)),
  );
  const seen = async (request) => {
    const response = await post(request);
    return [response.status, await response.text(), [...response.headers.keys()]];
  };
  const refusal = await seen('garbage');
  expect(refusal.slice(0, 2)).toEqual([400, '']);
  for (const request of bad) expect(await seen(request)).toEqual(refusal);

  const twice = await Promise.all([post(body), post(body)]);
  expect(twice.map(({ status }) => status).sort()).toEqual([200, 400]);
  expect((await post(Buffer.alloc(65_537))).status).toBe(413);
});

test("a fault of the handler is not the client's, even if it is a failed open", async () => {
  const failing = async () => suite.open(alice.privateKey, suite.seal(bob.publicKey, 'other'));
  await expect(answer(loadKeys(dir), sealed('bob', bob).body, failing)).rejects.toMatchObject({
    code: 'ERR_HPKE_OPEN',
  });
});

test('keys rotate and clients leave on SIGHUP', needs(POSIX), async () => {
  async function replies() {
    service.signal('SIGHUP');
    expect(await service.nextLine()).toBe('reloaded');
    const requests = [sealed('alice', alice), sealed('alice', alice, { keyId: 2 }), sealed('bob', bob, { keyId: 2 })];
    return Promise.all(
      requests.map(async ({ sender, body }) => {
        const response = await post(body);
        return response.ok ? String(sender.openReply(REPLY_LABEL, await response.arrayBuffer())) : response.status;
      }),
    );
  }
  serviceKeys[2] = newKey('service/2.pem');
  expect(await replies()).toEqual(['from alice: ping', 'from alice: ping', 'from bob: ping']);
  for (const file of ['service/1.pem', 'clients/bob.pub']) rmSync(`${dir}/${file}`);
  expect(await replies()).toEqual([400, 'from alice: ping', 400]);
});
