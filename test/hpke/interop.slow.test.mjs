import { randomBytes } from 'node:crypto';
import { CipherSuite } from 'hpke-native';
import { describe, expect, test } from 'vitest';
import { DHKEMS, MODES, onEvp, parties, suiteOf } from '../support/helpers.mjs';
import { coreSuite, hpkeCore, hpkePanva, panvaSuite, toArrayBuffer } from '../support/peers.mjs';

const MESSAGES = ['first', '', 'x'.repeat(100)];

async function exchange(suite, sender, receiver) {
  for (const text of suite.aead === 'export-only' ? [] : MESSAGES) {
    const ciphertext = await sender.seal(text, `aad ${text}`);
    expect(Buffer.from(await receiver.open(ciphertext, `aad ${text}`)).toString()).toBe(text);
  }
  expect(Buffer.from(await receiver.export('label', 40))).toEqual(Buffer.from(await sender.export('label', 40)));
}

async function crossBothWays(makePeer, suite, mode, inputs = { info: 'interop' }) {
  const keys = parties(suite, mode, inputs);
  const peer = await makePeer(suite, keys);
  // The engines take turns, so that each meets every suite in both roles.
  const [sealing, opening] = mode.includes('psk') ? [onEvp(suite), suite] : [suite, onEvp(suite)];
  const ours = sealing.createSender(keys.publicKey, keys.sending);
  await exchange(suite, ours, await peer.receiver(ours.enc));
  const theirs = await peer.sender();
  await exchange(suite, theirs, opening.createReceiver(keys.privateKey, theirs.enc, keys.receiving));
}

const suites = CipherSuite.supported();
const rfc9180 = suites.filter(({ kem, kdf }) => DHKEMS.includes(kem) && kdf.startsWith('HKDF'));

describe('@hpke/core', () => {
  test.for(rfc9180)('$kem $kdf $aead in all four modes', async (suite) => {
    for (const mode of MODES) await crossBothWays(hpkeCore, suite, mode);
  });

  test.for(DHKEMS)('derives the same %s key from a short and a long ikm', async (kem) => {
    const suite = suiteOf(kem);
    const peer = coreSuite(suite).kem;
    for (const ikm of [32, suite.ikmLength, 67, 1000].map((length) => randomBytes(length))) {
      const { publicKey } = await peer.deriveKeyPair(toArrayBuffer(ikm));
      expect(suite.deriveKeyPair(ikm).publicKey.export()).toEqual(
        Buffer.from(await peer.serializePublicKey(publicKey)),
      );
    }
  });
});

describe('hpke, with @panva/hpke-noble for what WebCrypto lacks', () => {
  test.for(suites)('$kem $kdf $aead in base and PSK modes', async (suite) => {
    for (const mode of ['base', 'psk']) await crossBothWays(hpkePanva, suite, mode);
  });

  test.for(['HKDF-SHA384', 'SHAKE128'])('long and binary inputs with %s', (kdf) =>
    crossBothWays(hpkePanva, suiteOf('X25519', kdf), 'psk', {
      info: randomBytes(65_535),
      psk: randomBytes(65_535),
      pskId: Buffer.alloc(65_535),
    }),
  );

  test('a long exporter context and the longest export', async () => {
    const suite = suiteOf();
    const keys = parties(suite, 'base', { info: '' });
    const sender = suite.createSender(keys.publicKey);
    const receiver = await (await hpkePanva(suite, keys)).receiver(sender.enc);
    const label = randomBytes(900);
    expect(sender.export(label, 255 * 32)).toEqual(Buffer.from(await receiver.export(label, 255 * 32)));
  });

  test.for(suites.filter(({ kem, ids }) => !DHKEMS.includes(kem) && ids.kdf === 1 && ids.aead === 1))(
    'derives the same $kem key',
    async (suite) => {
      const peer = panvaSuite(suite);
      const ikm = new Uint8Array(randomBytes(100));
      const { publicKey } = await peer.DeriveKeyPair(ikm);
      expect(suite.deriveKeyPair(ikm).publicKey.export()).toEqual(
        Buffer.from(await peer.SerializePublicKey(publicKey)),
      );
    },
  );
});
