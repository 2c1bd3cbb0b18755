// The EVP engine as a choice, and what it keeps between messages.

import { createHook } from 'node:async_hooks';
import { CipherSuite, grease } from 'hpke-native';
import { EchKey, EchServer } from 'hpke-native/ech';
import { createSender } from 'hpke-native/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ALL_KEMS, codeOf, DHKEMS, flipped, modesOf, onEvp, parties, suiteOf } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';
import { withBadPoints } from '../support/points.mjs';
import * as tls from '../support/tls.mjs';

test('is chosen by name, and shows on the suite and its contexts', () => {
  const suites = [CipherSuite.parse('x25519,1,1'), CipherSuite.parse('x25519,1,1', { engine: 'evp' })];
  const { publicKey } = suites[0].generateKeyPair();
  expect(
    suites.map((suite) => [suite.engine, new CipherSuite(suite).engine, suite.createSender(publicKey).engine]),
  ).toEqual([
    ['auto', 'auto', 'ossl-hpke'],
    ['evp', 'evp', 'evp'],
  ]);
  for (const wrong of [{ engine: 'ossl-hpke' }, { engine: null }, { engines: 'evp' }, 'evp']) {
    expect(codeOf(() => CipherSuite.parse('x25519,1,1', wrong))).toBe('INVALID_ARGUMENT');
  }
  expect(codeOf(() => createSender(suites[1], publicKey, { engine: 'ossl-hpke' }))).toBe('UNSUPPORTED');
  expect(grease({ suite: suites[1], ciphertextLength: 20 }).enc).toHaveLength(32);
});

test('an ECH server takes it', () => {
  const key = EchKey.generate({ publicName: 'cover.example' });
  const created = vi.spyOn(CipherSuite.prototype, 'createReceiver');
  onTestFinished(() => created.mockRestore());
  const hello = tls.rawClient(key, [])(tls.helloBody([tls.innerMarker, tls.versions(0x0304)]));
  expect([new EchServer([key], { engine: 'evp' }).open(hello).status, created.mock.results[0].value.engine]).toEqual([
    'accepted',
    'evp',
  ]);
});

describe.for(supported(ALL_KEMS))('%s', (kem) => {
  const [usual, evp] = [suiteOf(kem), onEvp(suiteOf(kem))];

  test('crosses with the default engine in each mode, with a new enc each time', async () => {
    for (const mode of modesOf(usual)) {
      const { publicKey, privateKey, sending, receiving } = parties(evp, mode, { info: 'app' });
      const encs = new Set();
      for (const [from, to] of [
        [evp, usual],
        [usual, evp],
        [evp, evp],
        [evp, evp],
      ]) {
        const message = from.seal(publicKey, 'hello', sending);
        expect(`${to.open(privateKey, message, receiving)} ${await to.openAsync(privateKey, message, receiving)}`).toBe(
          'hello hello',
        );
        encs.add(message.enc.toString('hex', message.enc.length - 32));
      }
      expect(encs.size).toBe(4);
    }
  });

  // ML-KEM has no exchange.
  if (kem.startsWith('ML-KEM')) return;

  test('a failed exchange leaves nothing for the next message', () => {
    const { publicKey, privateKey } = usual.generateKeyPair();
    const [first, second] = ['first', 'second'].map((text) => usual.seal(publicKey, text));
    for (const enc of withBadPoints(kem, first.enc)) {
      expect(String(evp.open(privateKey, first))).toBe('first');
      // With the last point still in place, this would get as far as the tag.
      expect(codeOf(() => evp.open(privateKey, { ...first, enc }))).toBe('DECAP');
      expect(String(evp.open(privateKey, second))).toBe('second');
      expect(codeOf(() => evp.open(privateKey, { ...second, ciphertext: flipped(second.ciphertext, 0) }))).toBe('OPEN');
    }
  });
});

test.for(DHKEMS)('no two %s senders, or recipients, share a kept secret', (kem) => {
  const [usual, evp] = [suiteOf(kem), onEvp(suiteOf(kem))];
  const [recipients, authors] = [0, 1].map(() => [usual.generateKeyPair(), usual.generateKeyPair()]);
  // The second round runs on what the first has kept.
  for (let round = 0; round < 2; round++) {
    for (const recipient of recipients) {
      for (const author of authors) {
        const message = evp.seal(recipient.publicKey, 'hello', { mode: 'auth', senderKey: author.privateKey });
        const open = (suite, { publicKey }) =>
          suite.open(recipient.privateKey, message, { mode: 'auth', senderKey: publicKey });
        expect(`${open(evp, author)} ${open(usual, author)}`).toBe('hello hello');
        expect(
          codeOf(() =>
            open(
              evp,
              authors.find((other) => other !== author),
            ),
          ),
        ).toBe('OPEN');
      }
    }
  }
});

test("a new key in a disposed one's memory does not get its secret", () => {
  const [usual, evp] = [suiteOf(), onEvp(suiteOf())];
  const { publicKey, privateKey } = usual.generateKeyPair();
  for (let round = 0; round < 50; round++) {
    const author = usual.generateKeyPair();
    const message = evp.seal(publicKey, 'hello', { mode: 'auth', senderKey: author.privateKey });
    author.privateKey.dispose();
    expect(String(usual.open(privateKey, message, { mode: 'auth', senderKey: author.publicKey }))).toBe('hello');
  }
});

test('a stream goes on beside many others', () => {
  const [usual, evp] = [suiteOf(), onEvp(suiteOf())];
  const { publicKey, privateKey } = usual.generateKeyPair();
  const sender = evp.createSender(publicKey);
  const receiver = usual.createReceiver(privateKey, sender.enc);
  const others = [];
  for (let round = 0; round < 2; round++) {
    for (const text of ['a', 'b', 'c']) expect(String(receiver.open(sender.seal(text)))).toBe(text);
    while (others.length < 1100) {
      others.push(receiver.createReplySender('label'));
      for (const text of ['x', 'y']) others.at(-1).seal(text);
    }
  }
});

describe.for(['auto', 'evp'])('async calls on %s', (engine) => {
  const suite = CipherSuite.parse('x25519,1,1', { engine });
  const { publicKey, privateKey } = suite.generateKeyPair();

  function countJobs() {
    const counter = { jobs: 0 };
    const hook = createHook({ init: (_id, type) => (counter.jobs += type === 'HPKE') }).enable();
    onTestFinished(() => hook.disable());
    return counter;
  }

  test('in one turn each get their own result', async () => {
    const texts = Array.from({ length: 1000 }, (_, index) => `message ${index}`);
    const messages = texts.map((text, index) => suite.seal(publicKey, text, { aad: index % 7 === 0 ? 'other' : '' }));
    const opening = messages.map((message) => suite.openAsync(privateKey, message).then(String, ({ code }) => code));
    expect(await Promise.all(opening)).toEqual(texts.map((text, index) => (index % 7 === 0 ? 'ERR_HPKE_OPEN' : text)));
  });

  test('start at once when alone', async () => {
    const message = suite.seal(publicKey, 'hello');
    const counter = countJobs();
    const opening = suite.openAsync(privateKey, message);
    expect(counter.jobs).toBe(1);
    await opening;
  });
});
