// A field on a message that the call would not use is an error, since its owner takes it for checked.
import { expect, test } from 'vitest';
import { codeOf, parties, suiteOf } from '../support/helpers.mjs';

const suite = suiteOf();
const { publicKey, privateKey, author, sending, receiving } = parties(suite, 'auth-psk', { info: 'app' });
const plain = suite.seal(publicKey, 'hello');
const refused = (name) => ({ code: 'ERR_HPKE_INVALID_ARGUMENT', message: expect.stringContaining(`message.${name}`) });

test.for([
  ['aad', 'wrong'],
  ['aad', Buffer.of(1)],
  ['info', 'wrong'],
  ['psk', sending.psk],
  ['senderKey', author.publicKey],
])('%s on a message is refused', async ([name, value]) => {
  const message = { ...plain, [name]: value };
  expect(codeOf(() => suite.open(privateKey, message))).toBe('INVALID_ARGUMENT');
  expect(codeOf(() => suite.open(privateKey, message, { aad: undefined, info: undefined }))).toBe('INVALID_ARGUMENT');
  await expect(suite.openAsync(privateKey, message)).rejects.toMatchObject(refused(name));
});

test("a batch entry's mode and keys do not pass a stranger's message", async () => {
  const entry = { ...plain, mode: 'auth', senderKey: author.publicKey };
  await expect(suite.openBatch(privateKey, [plain, entry])).rejects.toMatchObject(refused('senderKey'));
  await expect(suite.openBatch(privateKey, [{ ...plain, psk: sending.psk }])).rejects.toMatchObject(refused('psk'));
});

test('a field that the options give is harmless, unless it is another sender', async () => {
  const sealed = suite.seal(publicKey, 'hello', { ...sending, aad: 'id' });
  const options = { ...receiving, aad: 'id' };
  expect(String(suite.open(privateKey, { ...sealed, ...options }, options))).toBe('hello');
  expect(String(await suite.openBatch(privateKey, [{ ...sealed, ...options }], options))).toBe('hello');
  await expect(suite.openBatch(privateKey, [{ ...sealed, senderKey: publicKey }], options)).rejects.toMatchObject(
    refused('senderKey'),
  );
});

test('empty and unknown fields are harmless', () => {
  const message = { ...plain, aad: '', info: new ArrayBuffer(0), psk: null, senderKey: undefined, id: 7, mode: 'base' };
  expect(String(suite.open(privateKey, message))).toBe('hello');
});
