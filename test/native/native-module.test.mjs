// The addon without the TypeScript in front of it. Under AddressSanitizer this is a memory test too.
import { expect, test } from 'vitest';
import { native } from '../support/addon.mjs';

const bytes = (length) => new Uint8Array(length).fill(9);
const suite = native.createSuite(0x20, 1, 1);
const key = native.generateKey(suite);
const publicKey = native.publicHalf(suite, key);
const sending = [suite, publicKey, 3, bytes(4), bytes(32), 'id', key];
const receiving = [suite, key, 3, bytes(4), bytes(32), 'id', publicKey];
const [enc, ciphertext] = [bytes(32), bytes(21)];
native.seal(...sending, 'hello', 'aad', enc, ciphertext);

const newKey = () => native.generateKey(suite);
const newSender = () => native.createSender(...sending, bytes(32), 0);
const newReceiver = () => native.createReceiver(...receiving, enc, 0);

function newBatch() {
  const batch = native.createBatch(...receiving, undefined, 'aad');
  native.addToBatch(batch, enc, ciphertext, undefined, undefined, bytes(5));
  return batch;
}

const sealArguments = () => [...sending, 'hello', 'aad', bytes(32), bytes(21)];
const openArguments = () => [...receiving, enc, ciphertext, 'aad', bytes(5)];

/** Right arguments for each function. */
const CALLS = {
  describe: () => [],
  createSuite: () => [0x10, 1, 1, 'provider=default', true],
  grease: () => [suite, bytes(32), bytes(20)],
  generateKey: () => [suite],
  deriveKey: () => [suite, bytes(32)],
  importPublicKey: () => [suite, bytes(32)],
  importPrivateKey: () => [suite, bytes(32)],
  publicHalf: () => [suite, key],
  exportRaw: () => [key],
  exportDer: () => [key],
  sameKey: () => [key, publicKey],
  decodeDer: () => [native.exportDer(key), 'passphrase', undefined, 0],
  checkEnc: () => [suite, enc],
  keyFromDeviceResults: () => [publicKey, bytes(32), bytes(32), undefined],
  disposeKey: () => [newKey()],
  seal: sealArguments,
  open: openArguments,
  sealAsync: sealArguments,
  openAsync: openArguments,
  encapsulate: () => [...sending, bytes(32)],
  decapsulate: () => [...receiving, enc],
  createSender: () => [...sending, bytes(32), 2, bytes(32)],
  createReceiver: () => [...receiving, enc, 1],
  createSenderAsync: () => [...sending, bytes(32)],
  createReceiverAsync: () => [...receiving, enc],
  sealInto: () => [newSender(), bytes(21), 'hello', 'aad'],
  openInto: () => [newReceiver(), bytes(5), ciphertext, 'aad'],
  exportSecret: () => [newSender(), bytes(8), 'label'],
  getSequence: () => [newSender()],
  setSequence: () => [newReceiver(), 5n],
  isOnEvp: () => [newSender()],
  disposeContext: () => [newSender()],
  sealReply: () => [newReceiver(), 'label', 'hello', bytes(37)],
  openReply() {
    const [sent, reply] = [bytes(32), bytes(37)];
    const sender = native.createSender(...sending, sent, 0);
    native.sealReply(native.createReceiver(...receiving, sent, 0), 'label', 'hello', reply);
    return [sender, 'label', reply, bytes(5)];
  },
  createReply: () => [newReceiver(), 'label', bytes(16)],
  createReplyWithNonce: () => [newSender(), 'label', bytes(16)],
  createBatch: () => [...receiving, undefined, 'aad'],
  addToBatch: () => [newBatch(), enc, ciphertext, 'aad', 'info', bytes(5)],
  startBatchSlice: () => [newBatch()],
  disposeBatch: () => [newBatch()],
  cancelJobs: () => [],
};

function wrongValues() {
  const disposed = newKey();
  native.disposeKey(disposed);
  const detached = bytes(32);
  structuredClone(detached.buffer, { transfer: [detached.buffer] });
  const otherSuite = native.createSuite(0x12, 0x11, 0xffff);
  return [
    ...[
      undefined,
      null,
      true,
      -1,
      0,
      1,
      2 ** 32 + 5,
      Number.NaN,
      -1n,
      2n ** 64n,
      '',
      'text',
      Symbol('symbol'),
      {},
      [],
      () => {},
    ],
    ...[0, 1, 15, 16, 33, 70_000].map(bytes),
    ...[
      detached,
      new ArrayBuffer(32),
      new Float64Array(32),
      new DataView(new ArrayBuffer(32)),
      new Uint8Array(new SharedArrayBuffer(32)),
    ],
    ...[
      otherSuite,
      native.generateKey(otherSuite),
      newKey(),
      native.publicHalf(suite, key),
      disposed,
      native.keyFromDeviceResults(publicKey, bytes(32), bytes(32)),
      native.keyFromDeviceResults(publicKey, undefined, undefined, bytes(32)),
      native.createReply(newReceiver(), 'label', bytes(16)),
      newSender(),
      newReceiver(),
      newBatch(),
    ],
  ];
}

test('every function is listed here', () => {
  expect(Object.keys(native).sort()).toEqual(Object.keys(CALLS).sort());
});

test.for(Object.entries(CALLS))('%s gives a result or a failure for any one wrong argument', async ([name, make]) => {
  const count = (await make()).length;
  expect(await native[name](...(await make()))).not.toBeTypeOf('string');
  const failures = new Set();
  for (let place = 0; place < count; place++) {
    for (const wrong of wrongValues()) failures.add(await native[name](...(await make()).with(place, wrong)));
    failures.add(await native[name](...(await make()).slice(0, place)));
  }
  for (const failure of failures) {
    if (typeof failure === 'string') expect(failure).toMatch(/^(argument|unsupported|key|decap|open|disposed):/);
  }
});

test("a sender's sequence number cannot be set here either", () => {
  expect(native.setSequence(newSender(), 0n)).toMatch(/reuse a nonce/);
  expect(native.sealInto(newReceiver(), bytes(21), 'hello')).toMatch(/^argument/);
});

test('an output that is detached while its job runs is not written', async () => {
  const args = openArguments();
  const job = native.openAsync(...args);
  structuredClone(args.at(-1).buffer, { transfer: [args.at(-1).buffer] });
  expect(await job).toMatch(/^argument/);
});

test('a slice starts once, and its promise outlives the batch', async () => {
  const batch = newBatch();
  expect(await native.startBatchSlice(batch)).toEqual([undefined]);
  expect(native.startBatchSlice(batch)).toMatch(/^argument/);

  const ended = newBatch();
  const job = native.startBatchSlice(ended);
  native.disposeBatch(ended);
  expect([[undefined], 'internal:the job was cancelled']).toContainEqual(await job);
});
