import { randomBytes } from 'node:crypto';
import { EchClient, EchKey, EchServer, encodeConfigList, greaseExtension, parseExtension } from 'hpke-native/ech';
import { describe, expect, test } from 'vitest';
import { readData } from '../support/data.mjs';
import { ALL_KEMS, codeOf, hex } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';
import * as tls from '../support/tls.mjs';

const { ECH, extensionsOf, groups, hello, innerMarker, serverName, signatures, versions } = tls;

const key = EchKey.generate({ publicName: 'cover.example', maxNameLength: 100 });
const BASE = [innerMarker, versions(0x0304)];
const outerWith = (...extensions) => hello([versions(0x0304, 0x0303), serverName('cover.example'), ...extensions]);
const showing = (name) => hello([serverName(name), versions(0x0304)]);
const psk = (identity, binder) => [
  41,
  tls.cat(tls.vector(2, tls.vector(2, identity), [0, 0, 0, 9]), tls.vector(2, tls.vector(1, binder))),
];
const [MODES, EARLY_DATA] = [
  [45, [1, 1]],
  [42, []],
];
const RESUMING = [...BASE, MODES, psk('ticket', 'binder')];
const offerIn = (sealed) => parseExtension(extensionsOf(sealed).get(ECH));

/** Seals, checks that the server gets `inner` back, and returns the outer hello. */
function roundTrip(inner, outer) {
  const sealed = new EchClient([key.config]).seal({ inner, outer });
  expect(new EchServer([key]).open(sealed).inner).toEqual(inner);
  return sealed;
}

describe('EchClient', () => {
  test.for(supported(ALL_KEMS))('seals both hellos with %s, and no third', (kem) => {
    const key = EchKey.generate({ publicName: 'cover.example', kem, suites: [{ kdf: 'HKDF-SHA384', aead: 3 }] });
    const client = new EchClient(encodeConfigList([key.config]));
    const inners = [
      hello([serverName('secret.example'), ...BASE]),
      hello([serverName('secret.example'), ...BASE, groups]),
    ];
    const [first, second] = inners.map((inner) => client.seal({ inner, outer: outerWith() }));
    const result = new EchServer([key]).open(first);
    expect([result.inner, result.openSecond(second)]).toEqual(inners);
    expect(first.includes('secret')).toBe(false);
    expect(codeOf(() => client.seal({ inner: inners[0], outer: outerWith() }))).toBe('MESSAGE_LIMIT');
  });

  test('hides the length of names up to the maximum, and the lack of one', () => {
    const names = [[], ...[1, 50, 100].map((length) => [serverName('a'.repeat(length))])];
    const lengths = names.map((name) => offerIn(roundTrip(hello([...name, ...BASE]), outerWith())).payload.length);
    expect(lengths).toEqual(Array(4).fill(192 + 16));
  });

  test('sends a shared extension once, whatever the order of the others', () => {
    const big = [51, randomBytes(1200)];
    for (const outer of [outerWith(groups, [5, 'x'], big, signatures), outerWith(signatures, big, groups)]) {
      expect(offerIn(roundTrip(hello([...BASE, groups, big, signatures]), outer)).payload.length).toBeLessThan(300);
    }
    const different = outerWith([51, randomBytes(1200)]);
    expect(offerIn(roundTrip(hello([...BASE, big]), different)).payload.length).toBeGreaterThan(1200);
  });

  test('references no more extensions than the list can hold', () => {
    const many = Array.from({ length: 300 }, (_, index) => [1000 + index, 'data']);
    expect(offerIn(roundTrip(hello([...BASE, ...many]), outerWith(...many))).payload.length).toBeLessThan(300 * 8);
  });

  test('keeps pre_shared_key last, and takes the place of an ECH extension that is there', () => {
    const typesIn = (outer) => [...extensionsOf(roundTrip(hello(BASE), outer)).keys()].slice(1);
    expect(typesIn(outerWith([41, 'psk']))).toEqual([0, ECH, 41]);
    expect(typesIn(outerWith([ECH, greaseExtension()], groups))).toEqual([0, ECH, 10]);
  });

  test("gives the outer hello the inner's session ID, and never its random", () => {
    const random = randomBytes(32);
    const sealed = roundTrip(hello(BASE, { random, sessionId: 'inner' }), hello([versions(0x0304)], { random }));
    expect([tls.sessionIdOf(sealed).toString(), sealed.includes(random)]).toEqual(['inner', false]);
  });

  test('resumes with early data behind a GREASE PSK', () => {
    const sealed = roundTrip(hello([EARLY_DATA, ...RESUMING]), outerWith(EARLY_DATA, MODES, psk('random', 'grease')));
    expect(['ticket', 'binder', 'grease'].map((text) => sealed.includes(text))).toEqual([false, false, true]);
  });

  test("refuses a second hello without the first one's name", () => {
    const client = new EchClient([key.config]);
    const seal = (...name) => client.seal({ inner: hello([...name, ...BASE]), outer: outerWith() });
    const { openSecond } = new EchServer([key]).open(seal(serverName('a.b')));
    expect([() => seal(serverName('c.d')), seal].map(codeOf)).toEqual(['INVALID_ARGUMENT', 'INVALID_ARGUMENT']);
    expect(openSecond(seal(serverName('a.b'))).includes('a.b')).toBe(true);
  });

  test.for([
    ['no inner ECH extension', hello([versions(0x0304)]), outerWith(), 'INVALID_ARGUMENT'],
    ['TLS 1.2', hello([innerMarker, versions(0x0303)]), outerWith(), 'INVALID_ARGUMENT'],
    ['the secret name outside', hello([serverName('a.b'), ...BASE]), showing('A.b'), 'INVALID_ARGUMENT'],
    ['that name with a final dot', hello([serverName('a.b'), ...BASE]), showing('a.b.'), 'INVALID_ARGUMENT'],
    ['that name without its final dot', hello([serverName('a.b.'), ...BASE]), showing('a.b'), 'INVALID_ARGUMENT'],
    ['only TLS 1.2 outside', hello(BASE), hello([versions(0x7a7a, 0x0303)]), 'INVALID_ARGUMENT'],
    ['no versions outside, which is TLS 1.2', hello(BASE), hello([]), 'INVALID_ARGUMENT'],
    ['a ticket of TLS 1.2 inside', hello([...BASE, [35, 'ticket']]), outerWith(), 'INVALID_ARGUMENT'],
    ['early_data inside alone', hello([EARLY_DATA, ...RESUMING]), outerWith(), 'INVALID_ARGUMENT'],
    ['the real PSK outside', hello(RESUMING), outerWith(MODES, psk('ticket', 'binder')), 'INVALID_ARGUMENT'],
    ['the real ticket outside', hello(RESUMING), outerWith(MODES, psk('ticket', 'random')), 'INVALID_ARGUMENT'],
    ['the real binder outside', hello(RESUMING), outerWith(MODES, psk('random', 'binder')), 'INVALID_ARGUMENT'],
    ['a GREASE PSK without the modes', hello(RESUMING), outerWith(psk('random', 'random')), 'INVALID_ARGUMENT'],
    ['too much to fit', hello([...BASE, [5, Buffer.alloc(65_400)]]), outerWith(), 'TOO_LARGE'],
  ])('refuses %s, and can still seal its first hello', ([, inner, outer, code]) => {
    const client = new EchClient([key.config]);
    expect(codeOf(() => client.seal({ inner, outer }))).toBe(code);
    expect(new EchServer([key]).open(client.seal({ inner: hello(BASE), outer: outerWith() })).status).toBe('accepted');
  });
});

describe('greaseExtension', () => {
  const COUNT = 2000;
  const draw = (options) => Array.from({ length: COUNT }, () => parseExtension(greaseExtension(options)));

  /** Only `expected` occur, each within seven standard deviations of an even share. */
  function expectEven(values, expected) {
    expect(new Set(values)).toEqual(new Set(expected));
    const share = 1 / expected.length;
    for (const one of expected) {
      const off = values.filter((value) => value === one).length - COUNT * share;
      expect(Math.abs(off)).toBeLessThanOrEqual(7 * Math.sqrt(COUNT * share * (1 - share)));
    }
  }

  test.for([
    ['chromium', { aeads: [1], topBits: [0], lengths: [144, 176, 208, 240] }],
    ['firefox', { aeads: [1, 3], topBits: [0, 1], lengths: [240] }],
    ['firefox-esr', { aeads: [1, 3], topBits: [0, 1], lengths: [239] }],
  ])('is distributed like %s', ([profile, { aeads, topBits, lengths }]) => {
    const values = draw(profile === 'chromium' ? undefined : { profile });
    for (const [measure, expected] of [
      [({ kdf }) => kdf, [1]],
      [({ aead }) => aead, aeads],
      [({ enc }) => enc.length, [32]],
      [({ enc }) => enc[31] >> 7, topBits],
      [({ payload }) => payload.length, lengths],
      [({ payload }) => payload.at(-1) & 1, [0, 1]],
      [({ configId }) => configId >> 6, [0, 1, 2, 3]],
      [({ configId }) => configId & 3, [0, 1, 2, 3]],
    ]) {
      expectEven(values.map(measure), expected);
    }
    expect(new Set(values.map(({ enc }) => enc.toString('hex'))).size).toBe(COUNT);
  });

  const recordedIn = (browser) =>
    Object.entries(readData('ech/grease-hellos.json'))
      .find(([name]) => browser.test(name))[1]
      .map((hello) => extensionsOf(hex(hello)).get(ECH));

  test.for([
    ['chromium', recordedIn(/chromium/i)],
    ['firefox', readData('ech/firefox-157.json').map(hex)],
    ['firefox-esr', recordedIn(/firefox/i)],
  ])('gives the shapes that were recorded from %s', ([profile, recorded]) => {
    const shapes = (values) =>
      new Set(
        values.map(
          ({ kdf, aead, enc, payload }) => `KDF ${kdf}, AEAD ${aead}, enc ${enc.length}, payload ${payload.length}`,
        ),
      );
    expect(shapes(draw({ profile }))).toEqual(shapes(recorded.map((bytes) => parseExtension(bytes))));
  });

  test.for([
    ['firefox', 592, [1, 3]],
    ['chromium', 624, [1]],
  ])('%s keeps its shape at a payloadLength of %i', ([profile, payloadLength, aeads]) => {
    const shapes = draw({ profile, payloadLength }).map(
      ({ aead, enc, payload }) => `AEAD ${aead}, enc ${enc.length}, payload ${payload.length}`,
    );
    expect(new Set(shapes)).toEqual(new Set(aeads.map((aead) => `AEAD ${aead}, enc 32, payload ${payloadLength}`)));
    for (const wrong of [15, 65_500, '592'])
      expect(codeOf(() => greaseExtension({ profile, payloadLength: wrong }))).toBe('INVALID_ARGUMENT');
  });

  test("chromium's enc is on the curve, as only half of all random strings are", () => {
    const p = 2n ** 255n - 19n;
    const power = (base, exponent) =>
      exponent === 0n ? 1n : (power((base * base) % p, exponent >> 1n) * (exponent & 1n ? base : 1n)) % p;
    for (let i = 0; i < 40; i++) {
      const x = BigInt(`0x${parseExtension(greaseExtension()).enc.reverse().toString('hex')}`);
      expect(power((x ** 3n + 486662n * x ** 2n + x) % p, (p - 1n) / 2n)).toBe(1n);
    }
  });

  test('takes a shape of your own', () => {
    const value = parseExtension(greaseExtension({ suite: 'p-256,2,3', payloadLength: 100, configId: 0 }));
    expect(value).toMatchObject({ kdf: 2, aead: 3, configId: 0, enc: { length: 65 }, payload: { length: 100 } });
    for (const options of [{ profile: 'safari' }, { payloadLength: 100 }, { profile: 'firefox', suite: '32,1,1' }]) {
      expect(codeOf(() => greaseExtension(options))).toBe('INVALID_ARGUMENT');
    }
  });
});
