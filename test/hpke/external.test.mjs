import { diffieHellman, webcrypto } from 'node:crypto';
import { inspect } from 'node:util';
import { CipherSuite } from 'hpke-native';
import { createSender } from 'hpke-native/testing';
import { describe, expect, test, vi } from 'vitest';
import { ALL_KEMS, codeOf, DHKEMS, hasPostQuantum, hex, MODES, parties, suiteOf, thrown } from '../support/helpers.mjs';
import { publishedCases, supported } from '../support/needs.mjs';
import { hpkeCore } from '../support/peers.mjs';
import { withBadPoints } from '../support/points.mjs';
import { isPostQuantum, knownAnswers, specOf, usesTurboShake } from '../support/vectors.mjs';

/** Node's own OpenSSL plays the device. */
const exchanging = (_suite, privateKey) => ({
  publicKey: privateKey.publicKey.export('pem'),
  diffieHellman: vi.fn(async (peer) =>
    diffieHellman({ privateKey: privateKey.toKeyObject(), publicKey: peer.toKeyObject() }),
  ),
});
const decapsulating = (suite, privateKey) => ({
  publicKey: privateKey.publicKey,
  decapsulate: vi.fn((enc) => suite.decapsulate(privateKey, enc)),
});
const rejection = (promise) =>
  promise.then(
    () => 'no error',
    ({ code }) => code.replace('ERR_HPKE_', ''),
  );

const vectors = [
  ...knownAnswers,
  ...publishedCases('vectors/rfc9180.json', 128),
  ...publishedCases('vectors/hpke-pq.json', 10, (all) => all.filter((vector) => !usesTurboShake(vector))),
];

test.for(supported(vectors, isPostQuantum))(
  'a known answer opens: mode $mode, KEM $kem_id, KDF $kdf_id, AEAD $aead_id',
  async (vector) => {
    const suite = new CipherSuite(specOf(vector));
    const source = DHKEMS.includes(suite.kem)
      ? exchanging(suite, suite.importPrivateKey(hex(vector.skRm)))
      : {
          publicKey: hex(vector.pkRm),
          decapsulate: (enc) => (enc.equals(hex(vector.enc)) ? hex(vector.shared_secret) : undefined),
        };
    const key = suite.importExternalKey(source);
    const options = {
      mode: MODES[vector.mode],
      info: hex(vector.info),
      ...(vector.mode & 1 && { psk: hex(vector.psk), pskId: hex(vector.psk_id) }),
      ...(vector.mode & 2 && { senderKey: suite.importPublicKey(hex(vector.pkSm)) }),
    };
    const receiver = await suite.createReceiverAsync(key, hex(vector.enc), options);
    const [{ exporter_context: context, L, exported_value: value }] = vector.exports;
    expect(receiver.export(hex(context), L)).toEqual(hex(value));
    for (const { pt, aad, ct } of vector.encryptions.slice(0, 1)) {
      expect(receiver.open(hex(ct), hex(aad))).toEqual(hex(pt));
      expect(await suite.openAsync(key, hex(vector.enc + ct), { ...options, aad: hex(aad) })).toEqual(hex(pt));
    }
  },
);

describe.for(DHKEMS)('%s', (kem) => {
  const suite = suiteOf(kem);

  test.for(['auth', 'auth-psk'])('an external senderKey in %s mode is opened by @hpke/core', async (mode) => {
    const keys = parties(suite, mode, { info: 'app' });
    const options = { ...keys.sending, senderKey: suite.importExternalKey(exchanging(suite, keys.author.privateKey)) };
    const sender = await suite.createSenderAsync(keys.publicKey, options);
    const peer = await hpkeCore(suite, keys);
    for (const { enc, ciphertext } of [
      await suite.sealAsync(keys.publicKey, 'hello', options),
      { enc: sender.enc, ciphertext: sender.seal('hello') },
    ]) {
      expect(String(Buffer.from(await (await peer.receiver(enc)).open(ciphertext, '')))).toBe('hello');
    }
  });

  test('a WebCrypto pair that is not extractable opens and replies', async () => {
    const algorithm = kem.startsWith('P') ? { name: 'ECDH', namedCurve: kem } : { name: kem };
    const pair = await webcrypto.subtle.generateKey(algorithm, false, ['deriveBits']);
    const key = suite.importExternalKey(pair);
    const sender = await suite.createSenderAsync(key.publicKey, { mode: 'auth', senderKey: key });
    const receiver = await suite.createReceiverAsync(key, sender.enc, { mode: 'auth', senderKey: key.publicKey });
    expect(`${receiver.open(sender.seal('ping'))} ${sender.openReply('a', receiver.sealReply('a', 'pong'))}`).toBe(
      'ping pong',
    );

    const deriveKeyOnly = await webcrypto.subtle.generateKey(algorithm, false, ['deriveKey']);
    expect(thrown(() => suite.importExternalKey(deriveKeyOnly)).message).toMatch(/deriveBits/);
    expect(codeOf(() => suiteOf(kem === 'P-256' ? 'X25519' : 'P-256').importExternalKey(pair))).toBe('INVALID_KEY');
  });
});

test.for(supported(ALL_KEMS))('no bad %s enc or argument reaches the device', async (kem) => {
  const suite = suiteOf(kem);
  const { publicKey, privateKey } = suite.generateKeyPair();
  const message = suite.seal(publicKey, 'hello');
  const bad = [message.enc.subarray(1), ...(kem.startsWith('ML-KEM') ? [] : withBadPoints(kem, message.enc))];
  for (const make of DHKEMS.includes(kem) ? [exchanging, decapsulating] : [decapsulating]) {
    const source = make(suite, privateKey);
    const key = suite.importExternalKey(source);
    for (const enc of bad) {
      expect(await rejection(suite.openAsync(key, { ...message, enc }))).toBe('DECAP');
      expect(await rejection(suite.createReceiverAsync(key, enc))).toBe('DECAP');
    }
    expect(await rejection(suite.openAsync(key, { ...message, ciphertext: Buffer.alloc(15) }))).toBe('OPEN');
    for (const options of [{ aad: 5 }, { mode: 'psk', psk: Buffer.alloc(31), pskId: 'a' }, { typo: 1 }]) {
      expect(await rejection(suite.openAsync(key, message, options))).toBe('INVALID_ARGUMENT');
    }
    const callback = source.diffieHellman ?? source.decapsulate;
    expect(callback).not.toHaveBeenCalled();
    expect([String(await suite.openAsync(key, message)), callback.mock.calls.length]).toEqual(['hello', 1]);
  }
});

describe.for([
  ['diffieHellman', exchanging],
  ['decapsulate', decapsulating],
])('a %s callback', ([name, make]) => {
  const suite = suiteOf();
  const { publicKey, privateKey, sending, receiving } = parties(suite, 'psk', { info: Buffer.from('app') });
  const message = suite.seal(publicKey, 'hello', { ...sending, aad: 'id' });
  const right = make(suite, privateKey)[name];
  const openWith = (callback, given = message, options = { ...receiving, aad: 'id' }) =>
    suite.openAsync(suite.importExternalKey({ publicKey, [name]: callback }), given, options);

  test('that throws or rejects has its own error passed on', async () => {
    const outage = new Error('outage');
    await expect(openWith(() => Promise.reject(outage))).rejects.toBe(outage);
    await expect(openWith(vi.fn().mockThrow(outage))).rejects.toBe(outage);
  });

  test('that hangs holds no pool thread', async () => {
    const hung = Array.from({ length: 50 }, () => openWith(() => new Promise(() => {})));
    expect(String(await Promise.race([...hung, openWith(right)]))).toBe('hello');
  });

  test('with a wrong result does not look like a forgery', async () => {
    const results = [
      Buffer.alloc(0),
      Buffer.alloc(31, 1),
      Buffer.alloc(33, 1),
      Buffer.alloc(32),
      undefined,
      'ab'.repeat(16),
    ];
    expect(await Promise.all(results.map((result) => rejection(openWith(() => result))))).toEqual([
      ...Array(4).fill('INVALID_KEY'),
      ...Array(2).fill('INVALID_ARGUMENT'),
    ]);
  });

  test("that changes the caller's buffers, or its argument, changes nothing", async () => {
    const [enc, ciphertext, aad, info, psk] = [message.enc, message.ciphertext, 'id', 'app', receiving.psk].map(
      (bytes) => new Uint8Array(Buffer.from(bytes)),
    );
    let answer;
    const meddle = async (argument) => {
      answer = await right(argument);
      for (const bytes of [enc, aad, info, psk]) bytes.fill(1);
      argument.fill?.(1);
      structuredClone(ciphertext.buffer, { transfer: [ciphertext.buffer] });
      return answer;
    };
    expect(String(await openWith(meddle, { enc, ciphertext }, { ...receiving, aad, info, psk }))).toBe('hello');
    expect(answer, "the device's own buffer is left alone").not.toEqual(Buffer.alloc(32));
  });

  test('is called as a method', async () => {
    const source = {
      publicKey,
      right,
      [name](argument) {
        return this.right(argument);
      },
    };
    expect(String(await suite.openAsync(suite.importExternalKey(source), message, { ...receiving, aad: 'id' }))).toBe(
      'hello',
    );
  });
});

test('a sealed plaintext is the one given at the call', async () => {
  const suite = suiteOf();
  const keys = parties(suite, 'auth');
  const plaintext = Buffer.from('hello');
  const senderKey = suite.importExternalKey(exchanging(suite, keys.author.privateKey));
  const sealing = suite.sealAsync(keys.publicKey, plaintext, { mode: 'auth', senderKey });
  plaintext.fill(0);
  expect(String(suite.open(keys.privateKey, await sealing, keys.receiving))).toBe('hello');
});

test('other calls refuse an external key, and name those that take it', async () => {
  const suite = suiteOf();
  const { publicKey, privateKey } = suite.generateKeyPair();
  const key = suite.importExternalKey(exchanging(suite, privateKey));
  const message = suite.seal(publicKey, 'hello');
  const auth = { mode: 'auth', senderKey: key };
  for (const call of [
    () => suite.open(key, message),
    () => suite.openBatch(key, [message]),
    () => suite.createReceiver(key, message.enc),
    () => suite.decapsulate(key, message.enc),
    () => suite.seal(publicKey, 'x', auth),
    () => suite.createSender(publicKey, auth),
    () => suite.encapsulate(publicKey, auth),
    () => createSender(suite, publicKey, auth),
  ]) {
    await expect(async () => call()).rejects.toMatchObject({
      code: 'ERR_HPKE_INVALID_ARGUMENT',
      message: expect.stringMatching(/openAsync.*sealAsync/),
    });
  }
  expect(thrown(() => suite.seal(key, 'x')).message).toMatch(/give its publicKey/);
  expect(thrown(() => suite.importPrivateKey(key)).message).toMatch(/ExternalKey/);
  expect(await rejection(suiteOf('P-256').createReceiverAsync(key, message.enc))).toBe('INVALID_KEY');
  expect([key.kem, key.type, key.publicKey.equals(publicKey), inspect(key).includes('Function')]).toEqual([
    'X25519',
    'external',
    true,
    false,
  ]);

  const onlyDecapsulates = suite.importExternalKey(decapsulating(suite, privateKey));
  expect(await rejection(suite.openAsync(onlyDecapsulates, message, { mode: 'auth', senderKey: publicKey }))).toBe(
    'UNSUPPORTED',
  );
  expect(await rejection(suite.sealAsync(publicKey, 'x', { mode: 'auth', senderKey: onlyDecapsulates }))).toBe(
    'UNSUPPORTED',
  );
});

test('a source has a public key and one way to use the private one', () => {
  const suite = suiteOf();
  const { publicKey, privateKey } = suite.generateKeyPair();
  const callback = () => {};
  for (const source of [
    null,
    { publicKey },
    { publicKey, privateKey },
    { decapsulate: callback },
    { publicKey, decapsulate: callback, diffieHellman: callback },
  ]) {
    expect(codeOf(() => suite.importExternalKey(source))).toBe('INVALID_ARGUMENT');
  }
  if (hasPostQuantum)
    expect(codeOf(() => suiteOf('X-Wing').importExternalKey({ publicKey, diffieHellman: callback }))).toBe(
      'UNSUPPORTED',
    );
});

describe.for(supported(ALL_KEMS))('a %s CryptoKeyPair', (kem) => {
  const suite = suiteOf(kem);
  const algorithm = kem.startsWith('P') ? { name: 'ECDH', namedCurve: kem } : { name: kem };
  const usages = DHKEMS.includes(kem) ? ['deriveBits'] : ['encapsulateBits', 'decapsulateBits'];
  const generate = () => webcrypto.subtle.generateKey(algorithm, false, usages);
  const raw = ({ publicKey }) => webcrypto.subtle.exportKey(DHKEMS.includes(kem) ? 'raw' : 'raw-public', publicKey);

  // `npm run check:host` runs these on a Node whose WebCrypto has the post-quantum KEMs.
  if (!DHKEMS.includes(kem) && !globalThis.SubtleCrypto.supports?.('generateKey', kem)) {
    test('is refused if it is of another KEM', async () => {
      const pair = await webcrypto.subtle.generateKey({ name: 'X25519' }, false, ['deriveBits']);
      expect(codeOf(() => suite.importExternalKey(pair))).toBe('INVALID_KEY');
    });
    return;
  }

  test('opens at once, and a forgery is still a forgery', async () => {
    const pair = await generate();
    const publicKey = suite.importPublicKey(await raw(pair));
    const message = suite.seal(publicKey, 'hello');
    const key = suite.importExternalKey(pair);
    if (kem.startsWith('MLKEM')) expect(thrown(() => key.publicKey).message).toMatch(/after an await.*raw-public/);
    const opened = await Promise.all([suite.openAsync(key, message), suite.openAsync(key, message)]);
    expect(String(opened)).toBe('hello,hello');
    expect(await rejection(suite.openAsync(key, message, { aad: 'other' }))).toBe('OPEN');
    expect(key.publicKey.equals(publicKey)).toBe(true);
    expect(suite.importExternalKey({ ...pair, publicKey: await raw(pair) }).publicKey.equals(publicKey)).toBe(true);
  });

  test('of halves that do not match is an invalid key at each use', async () => {
    const [one, other] = [await generate(), await generate()];
    const publicKey = suite.importPublicKey(await raw(other));
    const message = suite.seal(publicKey, 'hello');
    const auth = (key) => ({ mode: 'auth', senderKey: key });
    const uses = [(key) => suite.openAsync(key, message), (key) => suite.createReceiverAsync(key, message.enc)];
    if (DHKEMS.includes(kem)) {
      uses.push(
        (key) => suite.sealAsync(publicKey, 'x', auth(key)),
        (key) => suite.createSenderAsync(publicKey, auth(key)),
      );
    }
    for (const use of uses) {
      const key = suite.importExternalKey({ privateKey: one.privateKey, publicKey: other.publicKey });
      for (let round = 0; round < 2; round++) {
        await expect(use(key)).rejects.toMatchObject({
          code: 'ERR_HPKE_INVALID_KEY',
          message: expect.stringMatching(/do not match/),
        });
      }
    }
  });
});
