import { randomBytes } from 'node:crypto';
import { runInNewContext } from 'node:vm';
import { CipherSuite, HpkeError } from 'hpke-native';
import { describe, expect, test } from 'vitest';
import { ALL_KEMS, codeOf, contexts, DHKEMS, flipped, KEMS, modesOf, parties, suiteOf } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';

const suite = suiteOf();
const everyMode = KEMS.flatMap((kem) => modesOf(suiteOf(kem)).map((mode) => [kem, mode]));

describe.for(everyMode)('%s in %s mode', ([kem, mode]) => {
  const suite = suiteOf(kem);
  const inputs = [
    ['ordinary input', { info: 'app' }, 'hello'],
    ['an empty message', {}, ''],
    ['a 1 MiB info', { info: randomBytes(2 ** 20) }, 'hello'],
    ['a long PSK and a binary identifier', { psk: randomBytes(67), pskId: Buffer.of(1, 0, 2) }, 'hello'],
  ];

  test.for(inputs)('%s crosses between the sync, async and batch calls', async ([, setup, text]) => {
    const { publicKey, privateKey, sending, receiving } = parties(suite, mode, setup);
    const [sealing, opening] = [sending, receiving].map((options) => ({ ...options, aad: 'header' }));
    const sender = await suite.createSenderAsync(publicKey, sending);
    const messages = [
      suite.seal(publicKey, text, sealing),
      await suite.sealAsync(publicKey, text, sealing),
      { enc: sender.enc, ciphertext: sender.seal(text, 'header') },
    ];
    const receiver = await suite.createReceiverAsync(privateKey, messages[0].enc, receiving);
    const opened = [
      receiver.open(messages[0].ciphertext, 'header'),
      suite.open(privateKey, messages[1], opening),
      await suite.openAsync(privateKey, messages[2], opening),
      ...(await suite.openBatch(privateKey, messages, opening)),
    ];
    expect(opened).toEqual(Array(6).fill(Buffer.from(text)));
  });
});

test.for(supported(ALL_KEMS))('%s never repeats an enc', async (kem) => {
  const suite = suiteOf(kem);
  const { publicKey } = suite.generateKeyPair();
  const makers = ['seal', 'sealAsync'].flatMap((call) => ['', 'x'].map((text) => () => suite[call](publicKey, text)));
  makers.push(...['createSender', 'createSenderAsync', 'encapsulate'].map((call) => () => suite[call](publicKey)));
  const results = await Promise.all([...makers, ...makers].map((make) => make()));
  expect(new Set(results.map(({ enc }) => enc.toString('hex'))).size).toBe(results.length);
});

describe('bytes', () => {
  const { publicKey, privateKey } = suite.generateKeyPair();
  const padded = (bytes) => new Uint8Array([9, 9, 9, 9, ...bytes, 9, 9, 9, 9]).buffer;
  const forms = {
    'a view with an offset': (bytes) => new Uint8Array(padded(bytes), 4, bytes.length),
    'a DataView': (bytes) => new DataView(padded(bytes), 4, bytes.length),
    'a Uint32Array': (bytes) => new Uint32Array(padded(bytes), 4, bytes.length / 4),
    'an ArrayBuffer': (bytes) => new Uint8Array(bytes).buffer,
    "another realm's array": (bytes) => runInNewContext('new Uint8Array(bytes)', { bytes }),
    "another realm's ArrayBuffer": (bytes) => runInNewContext('new Uint8Array(bytes).buffer', { bytes }),
  };

  test.for(Object.entries(forms))('%s serves everywhere', ([, form]) => {
    const [text, info, aad, psk, pskId] = [8, 4, 12, 32, 4].map((length) => randomBytes(length));
    const plain = { mode: 'psk', info, aad, psk, pskId };
    const dressed = { mode: 'psk', info: form(info), aad: form(aad), psk: form(psk), pskId: form(pskId) };
    const { enc, ciphertext } = suite.seal(suite.importPublicKey(form(publicKey.export())), form(text), dressed);
    expect(suite.open(privateKey, { enc: form(enc), ciphertext: form(ciphertext) }, plain)).toEqual(text);
    expect(suite.open(privateKey, form(Buffer.concat([enc, ciphertext])), dressed)).toEqual(text);
  });

  test('a string is its UTF-8', () => {
    const text = 'zażółć \0 🔑 \ud800';
    const message = suite.seal(publicKey, text, { info: text, aad: text });
    const bytes = Buffer.from(text);
    expect(suite.open(privateKey, message, { info: bytes, aad: bytes })).toEqual(bytes);
  });

  test('each result owns its whole ArrayBuffer', async () => {
    const { sender, receiver } = contexts();
    const message = suite.seal(publicKey, 'hello');
    const results = [
      ...Object.values(message),
      ...Object.values(await suite.sealAsync(publicKey, 'hello')),
      ...Object.values(suite.encapsulate(publicKey)),
      ...(await suite.openBatch(privateKey, [message, message])),
      suite.open(privateKey, message),
      await suite.openAsync(privateKey, message),
      receiver.open(sender.seal('hello')),
      sender.export('', 8),
      sender.enc,
      privateKey.export(),
      privateKey.export('der'),
    ];
    for (const result of results)
      expect([Buffer.isBuffer(result), result.buffer.byteLength]).toEqual([true, result.length]);
  });
});

describe('the Into calls', () => {
  test('write the front of the target and nothing else', () => {
    const { sender, receiver } = contexts();
    const [sealed, opened] = [Buffer.alloc(40, 7), Buffer.alloc(10, 7)];
    expect(sender.sealInto(sealed.subarray(3), 'hello', 'aad')).toBe(21);
    expect(receiver.openInto(opened.subarray(2), sealed.subarray(3, 24), 'aad')).toBe(5);
    expect(opened.toString()).toBe('\x07\x07hello\x07\x07\x07');
    expect([...sealed.subarray(0, 3), ...sealed.subarray(24)]).toEqual(Array(19).fill(7));
  });

  test.for(['HKDF-SHA256', 'SHAKE128'])('leave no plaintext after a failure (%s)', (kdf) => {
    const { sender, receiver } = contexts(suiteOf('X25519', kdf));
    const ciphertext = sender.seal(Buffer.alloc(100, 'A'));
    const target = Buffer.alloc(100);
    expect(codeOf(() => receiver.openInto(target, flipped(ciphertext, 900)))).toBe('OPEN');
    expect(target).toEqual(Buffer.alloc(100));
  });
});

describe('openBatch', () => {
  const { publicKey, privateKey } = suite.generateKeyPair();

  test("gives each message's plaintext or error, in order", async () => {
    const options = { info: 'shared info', aad: 'shared aad' };
    const good = suite.seal(publicKey, 'good', options);
    const results = await suite.openBatch(
      privateKey,
      [
        Buffer.concat([good.enc, good.ciphertext]),
        { ...good, enc: good.enc.subarray(1) },
        { ...suite.seal(publicKey, 'own aad', { ...options, aad: '' }), aad: '' },
        { ...good, enc: Buffer.alloc(32) },
        { ...suite.seal(publicKey, 'own info', { ...options, info: 'mine' }), info: 'mine' },
        { ...good, ciphertext: Buffer.alloc(3) },
        { ...good, aad: 'wrong' },
      ],
      options,
    );
    expect(results.map((result) => (result instanceof HpkeError ? result.code.slice(9) : String(result)))).toEqual([
      'good',
      'DECAP',
      'own aad',
      'DECAP',
      'own info',
      'OPEN',
      'OPEN',
    ]);
  });

  test('keeps the order over many jobs, and takes an empty list', async () => {
    const texts = Array.from({ length: 1500 }, (_, index) => `message ${index}`);
    const results = await suite.openBatch(
      privateKey,
      texts.map((text) => suite.seal(publicKey, text)),
    );
    expect(results.map(String)).toEqual(texts);
    expect(await suite.openBatch(privateKey, [])).toEqual([]);
  });

  test('rejects as a whole for a wrong type', async () => {
    await expect(suite.openBatch(privateKey, [suite.seal(publicKey, 'x'), 'abcd'])).rejects.toThrow(/messages\[1\]/);
  });
});

test.for(['sealAsync', 'openAsync', 'createSenderAsync', 'createReceiverAsync', 'openBatch'])(
  '%s rejects and never throws',
  async (call) => {
    await expect(suite[call]()).rejects.toMatchObject({ code: 'ERR_HPKE_INVALID_ARGUMENT' });
    await expect(suite[call].call({})).rejects.toMatchObject({ code: 'ERR_HPKE_INVALID_ARGUMENT' });
  },
);

describe('the KEM alone', () => {
  test.for(supported(ALL_KEMS))('%s gives both sides one secret, and another key a different one', (kem) => {
    const suite = suiteOf(kem);
    const { publicKey, privateKey } = suite.generateKeyPair();
    const { enc, sharedSecret } = suite.encapsulate(publicKey);
    expect(suite.decapsulate(privateKey, enc)).toEqual(sharedSecret);
    expect(suite.decapsulate(suite.generateKeyPair().privateKey, enc)).not.toEqual(sharedSecret);
  });

  test.for(DHKEMS)('%s in auth mode binds the sender', (kem) => {
    const suite = suiteOf(kem);
    const { publicKey, privateKey, author } = parties(suite, 'auth');
    const { enc, sharedSecret } = suite.encapsulate(publicKey, { mode: 'auth', senderKey: author.privateKey });
    expect(suite.decapsulate(privateKey, enc, { mode: 'auth', senderKey: author.publicKey })).toEqual(sharedSecret);
    expect(suite.decapsulate(privateKey, enc)).not.toEqual(sharedSecret);
  });

  test('takes no info and no PSK, which it would not bind', () => {
    const { publicKey } = suite.generateKeyPair();
    expect(codeOf(() => suite.encapsulate(publicKey, { info: 'x' }))).toBe('INVALID_ARGUMENT');
    expect(codeOf(() => suite.encapsulate(publicKey, { mode: 'psk' }))).toBe('INVALID_ARGUMENT');
  });
});

// Among 1,500 draws from 16 bits, two would be equal. test/addon/entropy_test.cc holds every KEM to its full size.
test.for(['auto', 'evp'])('ephemeral keys on %s come from more than a few random bits', (engine) => {
  for (const kem of ['X25519', 'P-256']) {
    const suite = CipherSuite.parse(`${kem},1,1`, { engine });
    const { publicKey } = suite.generateKeyPair();
    for (const start of [() => suite.seal(publicKey, 'x'), () => suite.createSender(publicKey)]) {
      expect(new Set(Array.from({ length: 1500 }, () => start().enc.toString('hex'))).size, kem).toBe(1500);
    }
  }
});
