import { randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import { Receiver, Sender } from 'hpke-native';
import { createReceiver } from 'hpke-native/testing';
import { describe, expect, test } from 'vitest';
import { codeOf, contexts, hex, suiteOf } from '../support/helpers.mjs';
import { referenceContext } from '../support/reference.mjs';

const suite = suiteOf();

describe.for(['ossl-hpke', 'evp'])('sequence numbers on %s', (engine) => {
  const { publicKey, privateKey } = suite.generateKeyPair();
  const { enc, sharedSecret } = suite.encapsulate(publicKey);
  const reference = referenceContext(sharedSecret);
  const start = () => createReceiver(suite, privateKey, enc, { engine });

  test.for([2n ** 31n, 2n ** 32n, 2n ** 53n, 2n ** 63n, 2n ** 64n - 3n])('count through %s', (edge) => {
    const receiver = start();
    receiver.sequence = edge - 2n;
    for (let sequence = edge - 2n; sequence <= edge + 1n; sequence++) {
      // The empty message changes engine on the way.
      const text = sequence === edge + 1n ? '' : 'hello';
      expect(receiver.open(reference.sealAt(sequence, text)).toString()).toBe(text);
      expect(receiver.sequence).toBe(sequence + 1n);
    }
  });

  test('stop before they wrap', () => {
    const receiver = start();
    const last = 2n ** 64n - 1n;
    receiver.sequence = last;
    expect(codeOf(() => receiver.open(reference.sealAt(last, 'hello')))).toBe('MESSAGE_LIMIT');
    expect(receiver.sequence).toBe(last);
  });

  test('are set only to what is exact', () => {
    const receiver = start();
    receiver.sequence = Number.MAX_SAFE_INTEGER;
    for (const sequence of [2 ** 53, -1, -1n, 1.5, Number.NaN, 2n ** 64n, '1', null]) {
      expect(codeOf(() => Object.assign(receiver, { sequence }))).toBe('INVALID_ARGUMENT');
    }
    expect(receiver.sequence).toBe(2n ** 53n - 1n);
  });
});

test('a 1 MiB info and a 16 KiB exporter context give the bytes that the RFC defines', () => {
  const [info, label] = [randomBytes(2 ** 20), randomBytes(16_384)];
  const { sender, privateKey } = contexts(suite, 'base', { info });
  const reference = referenceContext(suite.decapsulate(privateKey, sender.enc), info);
  expect(sender.seal('hello')).toEqual(reference.sealAt(0n, 'hello'));
  expect(sender.export(label, 32)).toEqual(reference.export(label, 32));
});

test("a sender's number counts its messages, and cannot be set", () => {
  const { sender } = contexts();
  expect(sender.seal('same')).not.toEqual(sender.seal('same'));
  expect(codeOf(() => sender.seal(5))).toBe('INVALID_ARGUMENT');
  expect(() => Object.assign(sender, { sequence: 0n })).toThrow(TypeError);
  expect(codeOf(() => Reflect.set(Receiver.prototype, 'sequence', 0n, sender))).toBe('INVALID_ARGUMENT');
  expect(sender.sequence).toBe(2n);
});

test('a context cannot be constructed, cloned or read', () => {
  const { sender, receiver } = contexts(suite, 'auth-psk');
  expect(codeOf(() => new Sender())).toBe('INVALID_ARGUMENT');
  expect(() => structuredClone(sender)).toThrow(/could not be cloned/);
  expect(JSON.stringify([sender, receiver])).toBe(JSON.stringify([{ enc: sender.enc }, {}]));
  expect(inspect([sender, receiver], { showHidden: true, getters: true })).toMatch(/^\[ Sender {}, Receiver {}/);
});

describe('disposal', () => {
  test('ends a context, and may be repeated', () => {
    const { sender, receiver } = contexts();
    sender.dispose();
    sender.dispose();
    receiver[Symbol.dispose]();
    const uses = [
      () => sender.seal('x'),
      () => sender.export('', 1),
      () => sender.sequence,
      () => receiver.open(hex('00')),
    ];
    expect(uses.map(codeOf)).toEqual(Array(4).fill('DISPOSED'));
  });

  test('ends a private key, but not its public half or its contexts', () => {
    const { sender, receiver, privateKey, author } = contexts(suite, 'auth');
    privateKey[Symbol.dispose]();
    author.privateKey.dispose();
    const message = suite.seal(privateKey.publicKey, 'x');
    expect([() => suite.open(privateKey, message), () => privateKey.export()].map(codeOf)).toEqual([
      'DISPOSED',
      'DISPOSED',
    ]);
    // Changing engine needs both keys again.
    expect(receiver.open(sender.seal(''))).toHaveLength(0);
  });
});
