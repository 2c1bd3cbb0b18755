// An argument that would seem to protect a message is refused, and what a callback's caller adds is harmless.
import { Readable } from 'node:stream';
import { CipherSuite } from 'hpke-native';
import { EchKey } from 'hpke-native/ech';
import * as ohttp from 'hpke-native/ohttp';
import { expect, test } from 'vitest';
import { codeOf, contexts, suiteOf } from '../support/helpers.mjs';
import { pieces, whole } from '../support/streams.mjs';

const suite = suiteOf();
const { publicKey, privateKey, sender, receiver } = contexts(suite);
const key = ohttp.OhttpKey.generate({ id: 1 });
const [gateway, client] = [new ohttp.OhttpGateway([key]), new ohttp.OhttpClient(key.config)];
const stream = () => client.sealStream(pieces(Buffer.from('x')));

test('the arguments that were dropped in silence are refused, and change no state', async () => {
  const sealed = client.seal('text');
  const [opened, openedStream] = [gateway.open(sealed.message), await gateway.openStream(stream().message)];
  const calls = [
    () => receiver.sealReply('label', 'text', 'aad'),
    () => sender.openReply('label', receiver.sealReply('label', 'text'), 'aad'),
    () => sender.export('label', 16, 'salt'),
    () => sender.seal('text', 1),
    () => client.seal('text', { padTo: 64 }),
    () => client.seal('text', { signal: new AbortController().signal, padTo: 64 }),
    () => publicKey.export('pem', { passphrase: 'x' }),
    () => privateKey.export('pem', { cipher: 'aes-256-cbc' }),
    () => privateKey.export('pem', undefined, 'passphrase'),
    () => opened.respond('text', { aad: 'x' }),
    () => sealed.open(Buffer.alloc(40), 'aad'),
    () => openedStream.respond(pieces(Buffer.from('x')), undefined, 'aad'),
    () => stream().open(stream().message, { aad: 'x' }),
  ];
  for (const call of calls) expect(codeOf(call), `${call}`).toBe('INVALID_ARGUMENT');
  expect([sender.sequence, `${sealed.open(opened.respond('still'))}`]).toEqual([0n, 'still']);
});

/** Runs `work` as the callback of a `forEach`, and keeps its results. */
function results(collection, work) {
  const kept = [];
  collection.forEach((...args) => void kept.push(work(...args)));
  return Promise.all(kept);
}

const WITH_PROOF = [
  ['Array.map', (list, work) => Promise.all(list.map(work))],
  ['Readable.map', (list, work) => Readable.from(list).map(work).toArray()],
  ['Map.forEach', (list, work) => results(new Map(list.entries()), work)],
  ['undefined', (list, work) => Promise.all(list.map((item) => work(item, undefined, undefined)))],
];

test.for([
  ...WITH_PROOF,
  ['Array.from', (list, work) => Promise.all(Array.from(list, work))],
  ['Set.forEach', (list, work) => results(new Set(list), work)],
  ['Map.forEach with names', (list, work) => results(new Map(list.map((item, at) => [`name ${at}`, item])), work)],
])('%s stays harmless', async ([, map]) => {
  const sealed = await map(['a', 'b'], client.seal.bind(client));
  const messages = sealed.map(({ message }) => message);
  for (const open of [gateway.open, gateway.openAsync]) {
    expect((await map(messages, open.bind(gateway))).map(({ request }) => `${request}`)).toEqual(['a', 'b']);
  }
  expect(`${await map(await map(['c'], gateway.open(messages[0]).respond), sealed[0].open)}`).toBe('c');
  const request = ohttp.encodeMessage({ method: 'GET', scheme: 'https', authority: 'a', path: '/' });
  expect(await map([request], ohttp.decodeRequest)).toMatchObject([{ method: 'GET' }]);
  expect(await map([1, 2], suite.ciphertextLength.bind(suite))).toEqual([17, 18]);
  expect(await map(['a'], suite.generateKeyPair.bind(suite))).toMatchObject([{ publicKey: { kem: 'X25519' } }]);
  expect(await map(['hex'], publicKey.export.bind(publicKey))).toEqual([publicKey.export().toString('hex')]);
  expect(await map([publicKey.export()], suite.importPublicKey.bind(suite))).toEqual([publicKey]);
  expect(await map([gateway.keyConfigs], ohttp.parseKeyConfigs)).toEqual([{ configs: [key.config], skipped: [] }]);
  expect(await map([`${suite}`], CipherSuite.parse)).toEqual([suite]);
});

test.for(WITH_PROOF)('%s is harmless in the place of options or an aad', async ([, map]) => {
  const [own] = await map([publicKey], suite.createSender.bind(suite));
  const [other] = await map([own.enc], suite.createReceiver.bind(suite, privateKey));
  expect(`${other.open((await map(['a'], own.seal.bind(own)))[0])}`).toBe('a');
  expect(`${await map([own.seal('b')], other.open.bind(other))}`).toBe('b');
  expect(`${await map(await map(['c'], other.sealReply.bind(other, 'l')), own.openReply.bind(own, 'l'))}`).toBe('c');
  expect(`${await map(await map(['d'], suite.seal.bind(suite, publicKey)), suite.open.bind(suite, privateKey))}`).toBe(
    'd',
  );
  expect(await map([{ status: 200 }], ohttp.encodeMessage)).toEqual([ohttp.encodeMessage({ status: 200 })]);
  expect((await map([EchKey.generate({ publicName: 'a.example' }).toPem()], EchKey.parse))[0]).toHaveLength(1);
  const [{ message }] = await map([pieces(Buffer.from('e'))], client.sealStream.bind(client));
  expect(`${await whole((await gateway.openStream(message)).request)}`).toBe('e');
});

test("a promise's value and a typed array's map are harmless", async () => {
  expect((await Promise.resolve('a').then(suite.generateKeyPair.bind(suite))).publicKey.kem).toBe('X25519');
  expect([...Uint16Array.of(1, 2).map(suite.ciphertextLength, suite)]).toEqual([17, 18]);
});

test('dispose and toString take anything, as listeners need', () => {
  const other = contexts(suite);
  other.sender.dispose(new Error('closed'), 1);
  expect([codeOf(() => other.sender.seal('x')), suite.toString('utf8')]).toEqual(['DISPOSED', `${suite}`]);
});
