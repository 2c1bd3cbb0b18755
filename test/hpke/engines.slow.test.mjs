import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { CipherSuite } from 'hpke-native';
import { createReceiver, createSender } from 'hpke-native/testing';
import { expect, test } from 'vitest';
import { codeOf, contexts, DHKEMS, MODES, onEvp, parties, suiteOf } from '../support/helpers.mjs';
import { coreKeyPair, coreSuite, toArrayBuffer } from '../support/peers.mjs';
import { buffers, check } from '../support/properties.mjs';

const classical = CipherSuite.supported().filter(({ kem, kdf }) => DHKEMS.includes(kem) && kdf.startsWith('HKDF'));

test.for(classical)('ordinary input on $kem $kdf $aead stays on OSSL_HPKE', (suite) => {
  for (const mode of MODES) {
    const longest = { info: randomBytes(1024), psk: randomBytes(66), pskId: 'i'.repeat(66) };
    const { sender, receiver } = contexts(suite, mode, longest);
    if (suite.aead !== 'export-only') receiver.open(sender.seal('x'));
    expect(sender.export(Buffer.alloc(66), 1)).toEqual(receiver.export(Buffer.alloc(66), 1));
    expect([sender.engine, receiver.engine]).toEqual(['ossl-hpke', 'ossl-hpke']);
  }
});

test.for([
  ['a long info', { info: randomBytes(1025) }],
  ['a long PSK', { psk: randomBytes(67) }],
  ['a long PSK identifier', { pskId: 'i'.repeat(67) }],
  ['a zero byte in the PSK identifier', { pskId: 'a\0' }],
])('%s starts on EVP, and cannot be forced off it', ([, inputs]) => {
  const { sender, receiver, publicKey, sending } = contexts(suiteOf(), 'psk', inputs);
  expect([sender.engine, receiver.engine]).toEqual(['evp', 'evp']);
  expect(codeOf(() => createSender(suiteOf(), publicKey, { ...sending, engine: 'ossl-hpke' }))).toBe('UNSUPPORTED');
});

test.for(['P-384', 'P-521', 'X448'])('an ikmE shorter than a %s key gives what @hpke/core gives', async (kem) => {
  const suite = suiteOf(kem);
  const peer = coreSuite(suite);
  for (const mode of ['base', 'auth']) {
    const keys = parties(suite, mode);
    const ikmE = randomBytes(32);
    const ours = createSender(suite, keys.publicKey, { ...keys.sending, ikmE });
    const theirs = await peer.createSenderContext({
      recipientPublicKey: (await coreKeyPair(peer, keys)).publicKey,
      senderKey: keys.author && (await coreKeyPair(peer, keys.author)),
      ekm: toArrayBuffer(ikmE),
    });
    expect(ours.export('', 32)).toEqual(Buffer.from(await theirs.export(new ArrayBuffer(0), 32)));
  }
});

const setups = fc.record({
  suite: fc.constantFrom(...classical.filter(({ aead }) => aead !== 'export-only')),
  mode: fc.constantFrom(...MODES),
  seeds: fc.tuple(buffers(32, 80), buffers(32, 80)),
  ikmE: buffers(66, 66),
  info: buffers(0, 1024),
  psk: buffers(32, 66),
  pskId: buffers(1, 66).map((id) => id.map((byte) => byte || 1)),
});
const ordinaryStep = fc.oneof(
  fc.record({ plaintext: buffers(1, 200), aad: buffers(0, 50) }),
  fc.record({ context: buffers(0, 66), length: fc.integer({ min: 1, max: 300 }) }),
);
const switchingStep = fc.oneof(
  fc.record({ plaintext: buffers(0, 0), aad: buffers(0, 50) }),
  fc.record({ context: buffers(67, 2000), length: fc.integer({ min: 1, max: 300 }) }),
  fc.record({ context: buffers(0, 66), length: fc.constant(0) }),
);

/** Every byte that a pair of contexts puts out, and the engine that the sender is on after each step. */
function play({ suite: usual, mode, seeds, ikmE, info, psk, pskId }, steps, engine) {
  const suite = engine === 'evp' ? onEvp(usual) : usual;
  const [recipient, author] = seeds.map((seed) => suite.deriveKeyPair(seed));
  const options = (half) => ({
    mode,
    info,
    engine,
    ...(mode.includes('psk') && { psk, pskId }),
    ...(mode.includes('auth') && { senderKey: author[half] }),
  });
  const sender = createSender(suite, recipient.publicKey, { ...options('privateKey'), ikmE });
  const receiver = createReceiver(suite, recipient.privateKey, sender.enc, options('publicKey'));
  const engines = [];
  const outputs = steps.map(({ plaintext, aad, context, length }) => {
    const output = plaintext ? sender.seal(plaintext, aad) : sender.export(context, length);
    expect(plaintext ? receiver.open(output, aad) : receiver.export(context, length)).toEqual(plaintext ?? output);
    expect(receiver.engine).toBe(sender.engine);
    engines.push(sender.engine);
    return output;
  });
  return { bytes: [sender.enc, ...outputs, sender.sequence], engines };
}

test('the engines agree', () =>
  check(
    fc.property(setups, fc.array(ordinaryStep, { minLength: 1, maxLength: 5 }), (setup, steps) => {
      const [ossl, evp] = [play(setup, steps, 'ossl-hpke'), play(setup, steps, 'evp')];
      expect(ossl.bytes).toEqual(evp.bytes);
      expect([ossl.engines.at(-1), evp.engines.at(-1)]).toEqual(['ossl-hpke', 'evp']);
    }),
    150,
  ));

test('a stream that changes engine gives the bytes of one that never does', () => {
  const run = fc.array(ordinaryStep, { maxLength: 4 });
  return check(
    fc.property(setups, run, switchingStep, run, (setup, before, change, after) => {
      const steps = [...before, change, ...after];
      const changing = play(setup, steps);
      expect(changing.bytes).toEqual(play(setup, steps, 'evp').bytes);
      expect(changing.engines).toEqual(steps.map((_, index) => (index < before.length ? 'ossl-hpke' : 'evp')));
    }),
    150,
  );
});
