import { AsyncLocalStorage, createHook } from 'node:async_hooks';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { CipherSuite, PrivateKey, PublicKey, Receiver, Sender } from 'hpke-native';
import { EchClient, EchConfig, EchKey, EchServer } from 'hpke-native/ech';
import { describe, expect, onTestFinished, test } from 'vitest';
import { codeOf, contexts, flipped, parties, suiteOf } from '../support/helpers.mjs';

const suite = suiteOf();
const { publicKey, privateKey } = suite.generateKeyPair();
const detach = (view) => structuredClone(view.buffer, { transfer: [view.buffer] });

function shared(bytes) {
  const view = Buffer.from(new SharedArrayBuffer(bytes.length));
  view.set(bytes);
  return view;
}

describe('memory that is gone is not taken for empty', () => {
  const changed = (view, change) => {
    change(view);
    return view;
  };
  const resizable = () => new ArrayBuffer(64, { maxByteLength: 64 });

  test.for(
    [
      ['a detached array', changed(new Uint8Array(64), detach)],
      ['a detached DataView', changed(new DataView(new ArrayBuffer(64)), detach)],
      ['a detached ArrayBuffer', changed(new Uint8Array(64), detach).buffer],
      [
        'a view past its shrunken buffer',
        changed(new Uint8Array(resizable(), 8, 40), ({ buffer }) => buffer.resize(16)),
      ],
    ].map(([name, gone]) => [name, () => gone]),
  )('%s', ([, gone]) => {
    const { sender, receiver } = contexts();
    const uses = [
      () => suite.seal(publicKey, gone()),
      () => suite.seal(publicKey, 'x', { info: gone() }),
      () => suite.open(privateKey, gone()),
      () => suite.importPublicKey(gone()),
      () => sender.seal('x', gone()),
      () => sender.sealInto(gone(), 'x'),
      () => sender.export(gone(), 8),
      () => receiver.open(gone()),
    ];
    expect([new Set(uses.map(codeOf)), sender.sequence]).toEqual([new Set(['INVALID_ARGUMENT']), 0n]);
  });

  test('but a view that tracks its buffer is as long as that is now', () => {
    const view = changed(new Uint8Array(resizable()).fill(97), ({ buffer }) => buffer.resize(3));
    expect(suite.open(privateKey, suite.seal(publicKey, view)).toString()).toBe('aaa');
  });
});

describe('shared memory', () => {
  test('serves as input and as a target', () => {
    const { sender, receiver } = contexts();
    const [sealed, opened] = [shared(Buffer.alloc(21)), shared(Buffer.from('.....'))];
    sender.sealInto(sealed.buffer, shared(Buffer.from('hello')));
    expect([codeOf(() => receiver.openInto(opened, sealed, 'wrong')), opened.toString()]).toEqual(['OPEN', '.....']);
    receiver.openInto(opened, sealed);
    expect(opened.toString()).toBe('hello');
  });

  test('that another thread keeps changing never opens to a wrong plaintext', async () => {
    // ChaCha20-Poly1305 reads the ciphertext twice: once for the tag, once to decrypt.
    const { sender, receiver } = contexts(suiteOf('X25519', 1, 'ChaCha20-Poly1305'));
    const plaintext = randomBytes(16_384);
    const ciphertext = shared(sender.seal(plaintext));
    const script = `const { workerData, parentPort } = require('node:worker_threads');
      for (parentPort.postMessage('running'); ; ) Atomics.xor(workerData, 8000, 1);`;
    const worker = new Worker(script, { eval: true, workerData: ciphertext });
    onTestFinished(() => worker.terminate());
    await once(worker, 'message');
    const outcomes = new Set();
    for (let i = 0; i < 3000 || (outcomes.size < 2 && i < 200_000); i++) {
      receiver.sequence = 0;
      try {
        outcomes.add(receiver.open(ciphertext).equals(plaintext));
      } catch (error) {
        outcomes.add(error.code);
      }
    }
    expect(outcomes).toEqual(new Set([true, 'ERR_HPKE_OPEN']));
  });
});

describe('getters and proxies', () => {
  const sneaky = (base, name, effect) =>
    new Proxy(base, {
      get(target, key) {
        if (key === name) effect();
        return target[key];
      },
    });

  test.for(['info', 'aad', 'mode', 'psk', 'pskId'])('that detach an input while %s is read', (name) => {
    const make = () => ({
      mode: 'psk',
      psk: new Uint8Array(32),
      pskId: new Uint8Array(1),
      info: new Uint8Array(4),
      aad: new Uint8Array(4),
    });
    for (const victim of ['plaintext', 'psk', 'pskId', 'info', 'aad']) {
      const inputs = { ...make(), plaintext: new Uint8Array(100) };
      const { plaintext, ...options } = inputs;
      expect(
        codeOf(() =>
          suite.seal(
            publicKey,
            plaintext,
            sneaky(options, name, () => detach(inputs[victim])),
          ),
        ),
      ).toBe('INVALID_ARGUMENT');
    }
  });

  test('that dispose of the key', async () => {
    const doomed = () => suite.importPrivateKey(privateKey);
    const message = suite.seal(publicKey, 'hello');
    const [first, second] = [doomed(), doomed()];
    expect(
      codeOf(() =>
        suite.open(
          first,
          message,
          sneaky({}, 'info', () => first.dispose()),
        ),
      ),
    ).toBe('DISPOSED');
    // A batch has taken the key by the time it reads its messages.
    expect(String(await suite.openBatch(second, [sneaky(message, 'enc', () => second.dispose())]))).toBe('hello');
  });

  test('that change their answer are asked once', () => {
    const { publicKey, privateKey, sending, receiving } = parties(suite, 'auth');
    const modes = ['auth', 'base', 'base'];
    const fickle = Object.defineProperty({ ...sending }, 'mode', { get: () => modes.shift() });
    expect(suite.open(privateKey, suite.seal(publicKey, 'hello', fickle), receiving).toString()).toBe('hello');
  });

  test("that lie about a view's size are not asked", () => {
    const lies = { length: 1e6, byteLength: 1e6, byteOffset: 9, buffer: new ArrayBuffer(1) };
    const lying = (view) => Object.defineProperties(view, Object.getOwnPropertyDescriptors(lies));
    const { enc, ciphertext } = suite.seal(publicKey, lying(Uint8Array.of(104, 105)));
    expect(suite.open(privateKey, lying(new Uint8Array([...enc, ...ciphertext]))).toString()).toBe('hi');
    expect(suite.importPublicKey(lying(new Uint8Array(publicKey.export()))).equals(publicKey)).toBe(true);
    expect(codeOf(() => contexts().sender.sealInto(lying(new Uint8Array(4)), 'hello'))).toBe('INVALID_ARGUMENT');
  });

  test('are no stand-in for bytes or a key', () => {
    expect(codeOf(() => suite.seal(publicKey, new Proxy(new Uint8Array(4), {})))).toBe('INVALID_ARGUMENT');
    expect(codeOf(() => suite.seal(new Proxy(publicKey, {}), 'x'))).toBe('INVALID_ARGUMENT');
  });
});

describe.for(['HKDF-SHA256', 'SHAKE128'])('an Into target (%s)', (kdf) => {
  const start = () => contexts(suiteOf('X25519', kdf));

  test('that is too small changes nothing', () => {
    const { sender, receiver } = start();
    const small = Buffer.alloc(20, 7);
    expect(codeOf(() => sender.sealInto(small, 'hello'))).toBe('INVALID_ARGUMENT');
    expect(codeOf(() => receiver.openInto(small.subarray(0, 4), sender.seal('hello')))).toBe('INVALID_ARGUMENT');
    expect([small, sender.sequence, receiver.sequence]).toEqual([Buffer.alloc(20, 7), 1n, 0n]);
  });

  test.for([-300, -17, -1, 0, 1, 17, 300])('may start %i bytes from its input', (shift) => {
    const { sender, receiver } = start();
    const memory = randomBytes(3000);
    const at = (offset, length) => memory.subarray(offset, offset + length);
    const plaintext = Buffer.from(at(1000, 1000));
    sender.sealInto(at(1000 + shift, 1016), at(1000, 1000));
    const before = Buffer.from(memory);
    expect(codeOf(() => receiver.openInto(at(1000, 1000), at(1000 + shift, 1016), 'wrong'))).toBe('OPEN');
    expect(memory).toEqual(before);
    receiver.openInto(at(1000, 1000), at(1000 + shift, 1016));
    expect(at(1000, 1000)).toEqual(plaintext);
  });

  test('may overlap the aad', () => {
    const { sender, receiver } = start();
    const memory = Buffer.alloc(21, 'a');
    sender.sealInto(memory, 'hello', memory.subarray(0, 3));
    expect(receiver.open(memory, 'aaa').toString()).toBe('hello');
  });
});

test('every method and getter refuses the wrong object', async () => {
  const { sender, receiver } = contexts();
  const classes = [CipherSuite, Sender, Receiver, PublicKey, PrivateKey, EchConfig, EchKey, EchServer, EchClient];
  const prototypes = classes.flatMap(({ prototype }) => [prototype, Object.getPrototypeOf(prototype)]);
  const members = [...new Set(prototypes)]
    .filter((prototype) => prototype !== Object.prototype)
    .flatMap((prototype) =>
      Object.entries(Object.getOwnPropertyDescriptors(prototype)).map((entry) => [prototype, ...entry]),
    )
    .filter(([, name]) => name !== 'constructor');
  expect(members.length).toBeGreaterThan(30);
  for (const [prototype, name, { value, get }] of members) {
    const strangers = [sender, receiver, publicKey, suite].filter(
      (object) => !Object.prototype.isPrototypeOf.call(prototype, object),
    );
    for (const self of [undefined, 5, {}, Object.create(prototype), ...strangers]) {
      await expect((async () => (value ?? get).call(self))(), name).rejects.toMatchObject({
        code: 'ERR_HPKE_INVALID_ARGUMENT',
        message: expect.stringContaining('must be called on'),
      });
    }
  }
});

describe('async calls', () => {
  test('have copied all their inputs, and hold their keys, when they return', async () => {
    const fresh = (bytes) => new Uint8Array(bytes);
    const keys = parties(suite, 'auth-psk', { info: Buffer.from('info'), pskId: Buffer.from('id') });
    const [sealing, opening] = [keys.sending, keys.receiving].map((options) => ({
      ...options,
      aad: Buffer.from('aad'),
    }));
    const message = suite.seal(keys.publicKey, 'hello', sealing);
    const victims = [];
    const copy = (object) =>
      Object.fromEntries(
        Object.entries(object).map(([name, value]) => [
          name,
          Buffer.isBuffer(value) ? victims[victims.push(fresh(value)) - 1] : value,
        ]),
      );
    const [recipientKey, senderKey] = [keys, keys.author].map((pair) => suite.importPrivateKey(pair.privateKey));

    const list = [copy({ ...message, aad: opening.aad })];
    const jobs = [
      suite.sealAsync(keys.publicKey, copy({ text: Buffer.from('hello') }).text, { ...copy(sealing), senderKey }),
      suite.createSenderAsync(keys.publicKey, { ...copy(keys.sending), senderKey }),
      suite.createReceiverAsync(recipientKey, copy(message).enc, copy(keys.receiving)),
      suite.openAsync(recipientKey, copy(message), copy(opening)),
      suite.openBatch(recipientKey, list, copy(opening)),
    ];
    for (const victim of victims) detach(victim.fill(0));
    list[0] = flipped(message.enc, 0);
    recipientKey.dispose();
    senderKey.dispose();

    const [sealed, sender, receiver, opened, [batched]] = await Promise.all(jobs);
    const streamed = { enc: sender.enc, ciphertext: sender.seal('hello', 'aad') };
    const results = [sealed, streamed].map((one) => suite.open(keys.privateKey, one, opening));
    expect([...results, receiver.open(message.ciphertext, 'aad'), opened, batched].map(String)).toEqual(
      Array(5).fill('hello'),
    );
  });

  test('keep their AsyncLocalStorage', async () => {
    const storage = new AsyncLocalStorage();
    const message = suite.seal(publicKey, 'hello');
    const calls = [
      () => suite.sealAsync(publicKey, 'x'),
      () => suite.openAsync(privateKey, message),
      () => suite.openAsync(privateKey, message, { aad: 'wrong' }).catch(() => {}),
      () => suite.createSenderAsync(publicKey),
      () => suite.createReceiverAsync(privateKey, message.enc),
      () => suite.openBatch(privateKey, Array(200).fill(message)),
    ];
    const seen = calls.map((call, index) => storage.run(index, () => call().then(() => storage.getStore())));
    expect(await Promise.all(seen)).toEqual([0, 1, 2, 3, 4, 5]);
  });
});

test('an async hook, which runs inside the call, can neither spoil its input nor confuse the pool', async () => {
  const suite = suiteOf();
  const { publicKey, privateKey } = suite.generateKeyPair();
  const [message, other] = ['outer', 'inner'].map((text) => suite.seal(publicKey, text));
  let inner;
  const hook = createHook({
    init(_id, type) {
      if (type !== 'HPKE' || inner) return;
      inner = [];
      for (const { buffer } of [message.enc.fill(0), message.ciphertext.fill(0)]) {
        structuredClone(buffer, { transfer: [buffer] });
      }
      for (let count = 0; count < 10; count++) inner.push(suite.openAsync(privateKey, other));
    },
  }).enable();
  const outer = suite.openAsync(privateKey, message);
  hook.disable();
  expect((await Promise.all([outer, ...inner])).map(String)).toEqual(['outer', ...Array(10).fill('inner')]);
});
