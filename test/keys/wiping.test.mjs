// The copies that the JS layer makes of a secret are wiped by the time a call ends.
import { diffieHellman, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { EchKey, parseConfigList } from 'hpke-native/ech';
import { describe, expect, test, vi } from 'vitest';
import { codeOf, suiteOf } from '../support/helpers.mjs';
import { node, root } from '../support/tools.mjs';

/** Runs `action`, and checks that it made buffers and left `secret` in none of them. */
async function expectWiped(secret, action) {
  const spy = vi.spyOn(Buffer, 'allocUnsafeSlow');
  try {
    await action();
    const made = spy.mock.results.map(({ value }) => value);
    // New memory is not cleared, so only a secret that is new to this test can be looked for.
    expect({ made: made.length > 0, holding: made.filter((bytes) => bytes.includes(secret)).length }).toEqual({
      made: true,
      holding: 0,
    });
  } finally {
    spy.mockRestore();
  }
}

describe.for(['X25519', 'P-256'])('a %s key', (kem) => {
  const suite = suiteOf(kem);
  const fresh = () => {
    const { privateKey } = suite.generateKeyPair();
    return { privateKey, raw: privateKey.export() };
  };

  test.for(['raw', 'hex', 'base64', 'der', 'pem', 'jwk'])('is wiped after an import from %s', (format) => {
    const { privateKey, raw } = fresh();
    const input = privateKey.export(format);
    return expectWiped(raw, () => suite.importPrivateKey(input));
  });

  test('is wiped after a strict import', () => {
    const { raw } = fresh();
    return expectWiped(raw, () => suite.importPrivateKey(raw, { format: 'raw' }));
  });

  test('is wiped when it is refused, or given as a public key', async () => {
    const { privateKey, raw } = fresh();
    const [jwk, twice] = [privateKey.export('jwk'), Buffer.concat([raw, raw, Buffer.of(1, 2, 3)])];
    await expectWiped(raw, () => codeOf(() => suiteOf('P-384').importPrivateKey(jwk)));
    await expectWiped(raw, () => codeOf(() => suite.importPrivateKey(twice)));
    await expectWiped(raw, () => codeOf(() => suite.importPublicKey(twice)));
  });

  test('leaves no copy of the file that it came in', () => {
    const file = Buffer.from(fresh().privateKey.export('pem'));
    return expectWiped(file.subarray(40, 90), () => suite.importPrivateKey(file));
  });
});

test('an ECH key file that is read for its configs leaves no copy', () => {
  const file = Buffer.from(EchKey.generate({ publicName: 'cover.example' }).toPem());
  return expectWiped(file.subarray(50, 90), () => parseConfigList(file));
});

test("the native key that holds a device's answer is disposed of when its call has started", async () => {
  const { stdout, stderr } = await node([join(root, 'test/scenarios/device-results.mjs')]);
  expect(String(stdout), stderr).toBe('opened: hello, stand-in: disposed\n');
});

describe.for(['decapsulate', 'diffieHellman'])('an external key that can %s', (way) => {
  test.for([false, true])("leaves no copy of the device's answer or the PSK (the call fails: %s)", async (fails) => {
    const suite = suiteOf();
    for (const wanted of ['answer', 'psk']) {
      const { publicKey, privateKey } = suite.generateKeyPair();
      const options = { mode: 'psk', psk: randomBytes(32), pskId: 'id' };
      const message = suite.seal(publicKey, 'hello', options);
      const answer =
        way === 'decapsulate'
          ? suite.decapsulate(privateKey, message.enc)
          : diffieHellman({
              privateKey: privateKey.toKeyObject(),
              publicKey: suite.importPublicKey(message.enc).toKeyObject(),
            });
      const key = suite.importExternalKey({ publicKey, [way]: () => answer });
      await expectWiped(wanted === 'psk' ? options.psk : answer, async () => {
        const opened = await suite
          .openAsync(key, message, { ...options, aad: fails ? 'other' : '' })
          .catch(({ code }) => code);
        expect(String(opened)).toBe(fails ? 'ERR_HPKE_OPEN' : 'hello');
      });
    }
  });
});
