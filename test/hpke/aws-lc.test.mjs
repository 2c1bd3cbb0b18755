// AWS-LC's arithmetic against OpenSSL's. In a binary without AWS-LC, both sides are OpenSSL.
import fc from 'fast-check';
import { build, CipherSuite } from 'hpke-native';
import { createSender } from 'hpke-native/testing';
import { describe, expect, test } from 'vitest';
import { awsLcOperationsIn } from '../support/addon.mjs';
import { ALL_KEMS, DHKEMS, flipped, hex, parties } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';
import { withBadPoints } from '../support/points.mjs';
import { buffers, check } from '../support/properties.mjs';
import { node } from '../support/tools.mjs';

const suiteOn = (kem, options) => new CipherSuite({ kem, kdf: 1, aead: 1, engine: 'evp', ...options });
const OPENSSL_ALONE = { propertyQuery: 'provider=default' };

function outcome(action) {
  try {
    return action().toString('hex');
  } catch (error) {
    if (!error.code?.startsWith('ERR_HPKE_')) throw error;
    return error.code;
  }
}

const PRIMES = {
  256: 2n ** 256n - 2n ** 224n + 2n ** 192n + 2n ** 96n - 1n,
  384: 2n ** 384n - 2n ** 128n - 2n ** 96n + 2n ** 32n - 1n,
  521: 2n ** 521n - 1n,
};
const bigEndian = (number, size) => hex(number.toString(16).padStart(2 * size, '0'));

/** `valid` with its last part replaced by points that have a coordinate at or above the field's prime. */
function withUnreducedPoints(suite, valid) {
  const replace = (point) => Buffer.concat([valid.subarray(0, -point.length), point]);
  if (suite.kem.endsWith('X25519')) {
    const abovePrime = Array.from({ length: 19 }, (_, step) =>
      bigEndian(2n ** 255n - 19n + BigInt(step), 32).reverse(),
    );
    return [...abovePrime, ...abovePrime.map((point) => flipped(point, 255)), flipped(valid.subarray(-32), 255)].map(
      replace,
    );
  }
  const bits = /P-?(\d+)$/.exec(suite.kem)?.[1];
  if (!bits) return [];
  // Each of these curves has a point whose x is 0, so its x may be written as the prime itself.
  const size = Math.ceil(bits / 8);
  const compressed = Buffer.concat([Buffer.of(2), Buffer.alloc(size)]);
  const point = suiteOn(`P-${bits}`).importPublicKey(compressed).export();
  const y = point.subarray(1 + size);
  return [point, Buffer.concat([Buffer.of(4), bigEndian(PRIMES[bits], size), y])].map(replace);
}

describe.for(supported(ALL_KEMS))('%s', (kem) => {
  const suites = [suiteOn(kem), suiteOn(kem, OPENSSL_ALONE)];
  const [suite] = suites;
  const isDhkem = DHKEMS.includes(kem);
  const hasGroup = !kem.startsWith('ML-KEM');

  test('both libraries give the same bytes, or the same error', () => {
    const seen = new Set();
    const agree = (what, action) => {
      const [ours, openssl] = suites.map((one) => outcome(() => action(one)));
      expect(ours, what).toBe(openssl);
      seen.add(`${what}: ${ours.startsWith('ERR_') ? ours : 'bytes'}`);
    };
    const damaged = (bytes, bits, at) => [
      bits.reduce((copy, bit) => flipped(copy, bit % (8 * bytes.length)), bytes),
      // Twelve bits of ones are no ML-KEM coefficient.
      Buffer.from(bytes).fill(255, at % (bytes.length - 2), (at % (bytes.length - 2)) + 3),
    ];
    const odd = (bytes) => [...(hasGroup ? withBadPoints(kem, bytes) : []), ...withUnreducedPoints(suite, bytes)];

    let isFirst = true;
    const inputs = [
      buffers(66, 66),
      buffers(66, 66),
      buffers(160, 160),
      fc.array(fc.nat(), { minLength: 1, maxLength: 3 }),
      fc.nat(),
    ];
    check(
      fc.property(...inputs, (ikm, authorIkm, seed, bits, at) => {
        const [{ publicKey, privateKey }, author] = [ikm, authorIkm].map((bytes) => suite.deriveKeyPair(bytes));
        const ikmE = seed.subarray(0, hasGroup ? 160 : 32);
        const auth = (senderKey) => (isDhkem ? { mode: 'auth', senderKey } : {});
        const send = (one, key) => {
          const sender = createSender(one, key, { ikmE, ...auth(author.privateKey) });
          return Buffer.concat([sender.export('', 32), sender.enc]);
        };
        const variants = (bytes) => [bytes, ...damaged(bytes, bits, at), ...(isFirst ? odd(bytes) : [])];
        for (const raw of variants(publicKey.export())) {
          agree('key', (one) => send(one, one.importPublicKey(raw, { format: 'raw' })));
        }
        const sent = outcome(() => send(suite, publicKey));
        for (const enc of sent.startsWith('ERR_') ? [] : variants(hex(sent).subarray(32))) {
          agree('enc', (one) => one.decapsulate(privateKey, enc, auth(author.publicKey)));
        }
        isFirst &&= sent.startsWith('ERR_');
      }),
      /384|521|448/.test(kem) ? 8 : 25,
    );
    const expected = [
      'key: bytes',
      'key: ERR_HPKE_INVALID_KEY',
      'enc: bytes',
      ...(hasGroup ? ['enc: ERR_HPKE_DECAP'] : []),
    ];
    expect([...seen].sort()).toEqual(expected.sort());
  });

  test('AWS-LC works only for our engine, and only without a property query', () => {
    const { publicKey, privateKey, sending, receiving } = parties(suite, isDhkem ? 'auth' : 'base');
    const operationsOn = (one) => {
      let message;
      return {
        seal: awsLcOperationsIn(() => (message = one.seal(publicKey, 'hello', sending))),
        open: awsLcOperationsIn(() => one.open(privateKey, message, receiving)),
      };
    };
    // An auth mode has two exchanges, and a hybrid has two parts.
    const count = !build.awsLc || kem === 'X448' ? 0 : hasGroup ? 2 : 1;
    expect(operationsOn(suites[1])).toEqual({ seal: 0, open: 0 });
    expect(operationsOn(suite)).toEqual({ seal: count, open: count });
    const byDefault = isDhkem ? 0 : count;
    expect(operationsOn(suiteOn(kem, { engine: 'auto' }))).toEqual({ seal: byDefault, open: byDefault });
  });
});

// AWS-LC aborts on the first of these, which OpenSSL takes.
test.for(['~0x200000200000000:', '~0'])(
  "with a CPU's features set to %s, OpenSSL does the arithmetic",
  async (value) => {
    const script = `const { build, CipherSuite } = require('hpke-native');
    const suite = CipherSuite.parse('p-256,1,3', { engine: 'evp' });
    const { publicKey, privateKey } = suite.generateKeyPair();
    console.log(build.awsLc, String(suite.open(privateKey, suite.seal(publicKey, 'hello'))));`;
    const { stdout, stderr } = await node(['-e', script], {
      env: { ...process.env, OPENSSL_ia32cap: value, OPENSSL_armcap: '0' },
    });
    expect(`${stdout}`, stderr).toBe('undefined hello\n');
  },
);
