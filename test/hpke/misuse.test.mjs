import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { ALL_KEMS, codeOf, contexts, DHKEMS, flipped, PQ_KEMS, parties, suiteOf, thrown } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';
import { withBadPoints } from '../support/points.mjs';

// The second KDF puts each case on the EVP engine.
const KDFS = ['HKDF-SHA256', 'SHAKE128'];

describe.for(KDFS)('a message does not open (%s)', (kdf) => {
  const suite = suiteOf('X25519', kdf);
  const { publicKey, privateKey, sending, receiving } = parties(suite, 'auth-psk', { info: 'app' });
  const message = suite.seal(publicKey, 'hello', { ...sending, aad: 'aad' });
  const right = { ...receiving, aad: 'aad' };
  const { senderKey, psk, pskId, ...common } = right;
  const stranger = suite.generateKeyPair();

  test('unless all is right', () => {
    expect(suite.open(privateKey, message, right).toString()).toBe('hello');
  });

  test.for([
    ['info', { ...right, info: 'App' }],
    ['aad', { ...right, aad: undefined }],
    ['PSK', { ...right, psk: flipped(psk, 255) }],
    ['PSK identifier', { ...right, pskId: 'psk-2' }],
    ['PSK identifier past a zero byte', { ...right, pskId: `${pskId}\0more` }],
    ['sender', { ...right, senderKey: stranger.publicKey }],
    ['mode: base', { ...common, mode: 'base' }],
    ['mode: psk', { ...common, mode: 'psk', psk, pskId }],
    ['mode: auth', { ...common, mode: 'auth', senderKey }],
  ])('with a wrong %s', async ([, options]) => {
    expect(codeOf(() => suite.open(privateKey, message, options))).toBe('OPEN');
    await expect(suite.openAsync(privateKey, message, options)).rejects.toMatchObject({ code: 'ERR_HPKE_OPEN' });
  });

  test('with a wrong key', () => {
    expect(codeOf(() => suite.open(stranger.privateKey, message, right))).toBe('OPEN');
  });

  test('with any bit flipped, and the message never says which', () => {
    const joined = Buffer.concat([message.enc, message.ciphertext]);
    const errors = Array.from({ length: joined.length * 8 }, (_, bit) =>
      thrown(() => suite.open(privateKey, flipped(joined, bit), right)),
    );
    expect(new Set(errors.map(({ code }) => code))).toEqual(new Set(['ERR_HPKE_OPEN']));
    expect(new Set(errors.map(({ message }) => message)).size).toBe(1);
  });

  test('when cut short', () => {
    for (let length = 0; length < message.ciphertext.length; length++) {
      const ciphertext = message.ciphertext.subarray(0, length);
      expect(codeOf(() => suite.open(privateKey, { ...message, ciphertext }, right))).toBe('OPEN');
    }
  });

  test.for(['AES-128-GCM', 'AES-256-GCM', 'ChaCha20-Poly1305'])('out of order or twice, and %s goes on', (aead) => {
    const { sender, receiver } = contexts(suiteOf('X25519', kdf, aead));
    const [first, second] = [sender.seal('one'), sender.seal('two')];
    for (const bad of [second, flipped(first, 0), Buffer.alloc(5), Buffer.alloc(16)]) {
      expect([codeOf(() => receiver.open(bad)), receiver.sequence]).toEqual(['OPEN', 0n]);
    }
    expect(receiver.open(first).toString()).toBe('one');
    expect(codeOf(() => receiver.open(first))).toBe('OPEN');
    expect(receiver.open(second).toString()).toBe('two');
  });
});

describe.for(supported(ALL_KEMS))('%s', (kem) => {
  const hasPoint = !kem.startsWith('ML-KEM');

  test.for(KDFS)('refuses a bad enc on every path (%s)', async (kdf) => {
    const suite = suiteOf(kem, kdf);
    const { publicKey, privateKey } = suite.generateKeyPair();
    const { enc: valid, ciphertext } = suite.seal(publicKey, 'hello');
    const wrongLengths = [Buffer.alloc(0), valid.subarray(1), Buffer.concat([valid, Buffer.of(0)])];
    for (const enc of [...wrongLengths, ...(hasPoint ? withBadPoints(kem, valid) : [])]) {
      expect(codeOf(() => suite.open(privateKey, { enc, ciphertext }))).toBe('DECAP');
      expect(codeOf(() => suite.createReceiver(privateKey, enc))).toBe('DECAP');
      expect(codeOf(() => suite.decapsulate(privateKey, enc))).toBe('DECAP');
      await expect(suite.createReceiverAsync(privateKey, enc)).rejects.toMatchObject({ code: 'ERR_HPKE_DECAP' });
    }
  });

  test('refuses a bad public key at import', () => {
    const suite = suiteOf(kem);
    const valid = suite.generateKeyPair().publicKey.export();
    const bad = hasPoint ? withBadPoints(kem, valid) : [];
    // 0xfff is not below ML-KEM's modulus.
    if (!DHKEMS.includes(kem)) bad.push(Buffer.from(valid).fill(0xff, 0, 2));
    // Cut at the end, since a NIST point without its first byte is Apple's form.
    for (const key of [valid.subarray(0, -1), ...bad])
      expect(codeOf(() => suite.importPublicKey(key))).toBe('INVALID_KEY');
  });
});

test.for(supported(PQ_KEMS))('%s has no auth mode', (kem) => {
  const suite = suiteOf(kem);
  for (const mode of ['auth', 'auth-psk']) {
    const { publicKey, privateKey, sending, receiving } = parties(suite, mode);
    expect(codeOf(() => suite.seal(publicKey, 'x', sending))).toBe('UNSUPPORTED');
    expect(codeOf(() => suite.createReceiver(privateKey, Buffer.alloc(suite.encLength), receiving))).toBe(
      'UNSUPPORTED',
    );
  }
});

describe('arguments', () => {
  const suite = suiteOf();
  const { publicKey, privateKey } = suite.generateKeyPair();
  const psk = randomBytes(32);

  test.for([
    ['a typo in a name', { mode: 'auth', senderkey: privateKey }, /'senderkey' is not known/],
    ['a typo in mode', { mdoe: 'auth', senderKey: privateKey }, /'mdoe'/],
    ['an unknown mode', { mode: 'Auth', senderKey: privateKey }, /options.mode must be one of/],
    ['an undefined mode', { mode: undefined }, /options.mode/],
    ['a sender key without its mode', { senderKey: privateKey }, /no place in mode 'base'/],
    ['an undefined surplus field', { senderKey: undefined }, /no place/],
    ['an inherited surplus field', Object.create({ psk }), /no place/],
    ['a PSK in auth mode', { mode: 'auth', senderKey: privateKey, psk, pskId: 'a' }, /no place/],
    ['an undefined sender key', { mode: 'auth', senderKey: undefined }, /needs options.senderKey/],
    ['a PSK without identifier', { mode: 'psk', psk }, /needs options.pskId/],
    ['an empty identifier', { mode: 'psk', psk, pskId: '' }, /at least 1/],
    ['a short PSK', { mode: 'psk', psk: psk.subarray(1), pskId: 'a' }, /31 bytes.*at least 32/],
    ['a PSK as text', { mode: 'psk', psk: psk.toString('hex'), pskId: 'a' }, /options.psk must be bytes/],
    ['a fixed ephemeral key', { ikmE: psk }, /'ikmE'/],
    ['a null info', { info: null }, /options.info.*null/],
    ['aad in place of options', Buffer.alloc(0), /must be an object/],
    ['a Map', new Map([['mode', 'auth']]), /a Map/],
    ['a forgotten await', Promise.resolve({}), /a Promise/],
  ])('%s is refused', ([, options, message]) => {
    const error = thrown(() => suite.seal(publicKey, 'x', options));
    expect(error instanceof TypeError || error instanceof RangeError).toBe(true);
    expect([error.code, error.message]).toEqual(['ERR_HPKE_INVALID_ARGUMENT', expect.stringMatching(message)]);
    expect(error.message).not.toContain(psk.toString('hex').slice(0, 8));
  });

  test('a context takes no aad at setup', () => {
    expect(codeOf(() => suite.createSender(publicKey, { aad: 'x' }))).toBe('INVALID_ARGUMENT');
  });

  test('text is not taken for enc, a ciphertext or ikm', () => {
    const message = suite.seal(publicKey, 'x');
    for (const part of ['enc', 'ciphertext']) {
      const asText = { ...message, [part]: message[part].toString('hex') };
      expect(codeOf(() => suite.open(privateKey, asText))).toBe('INVALID_ARGUMENT');
    }
    expect(codeOf(() => suite.deriveKeyPair('a'.repeat(64)))).toBe('INVALID_ARGUMENT');
  });

  test('a key must be the right half, of the right KEM', () => {
    const message = suite.seal(publicKey, 'x');
    expect(codeOf(() => suite.open(publicKey, message))).toBe('INVALID_KEY');
    expect(codeOf(() => suite.seal(privateKey, 'x'))).toBe('INVALID_KEY');
    expect(codeOf(() => suite.seal(publicKey, 'x', { mode: 'auth', senderKey: publicKey }))).toBe('INVALID_KEY');
    expect(codeOf(() => suiteOf('P-256').seal(publicKey, 'x'))).toBe('INVALID_KEY');
    expect(codeOf(() => suite.seal(publicKey.export(), 'x'))).toBe('INVALID_ARGUMENT');
  });

  test('an export-only suite exports, and does nothing else', async () => {
    const exporting = suiteOf('X25519', 'HKDF-SHA256', 'export-only');
    const { sender, receiver } = contexts(exporting);
    expect(sender.export('a', 16)).toEqual(receiver.export('a', 16));
    expect(codeOf(() => sender.seal('x'))).toBe('UNSUPPORTED');
    expect(codeOf(() => receiver.open(Buffer.alloc(20)))).toBe('UNSUPPORTED');
    expect(codeOf(() => exporting.seal(publicKey, 'x'))).toBe('UNSUPPORTED');
    await expect(exporting.openBatch(privateKey, [])).rejects.toMatchObject({ code: 'ERR_HPKE_UNSUPPORTED' });
  });
});
