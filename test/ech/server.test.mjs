import { randomBytes } from 'node:crypto';
import { EchKey, EchServer, parseExtension, readClientHello } from 'hpke-native/ech';
import { describe, expect, test } from 'vitest';
import { codeOf, flipped, suiteOf, thrown } from '../support/helpers.mjs';
import * as tls from '../support/tls.mjs';

const { cat, ECH, groups, hello, helloBody, innerMarker, references, serverName, signatures, u16, vector, versions } =
  tls;

const key = EchKey.generate({ publicName: 'cover.example', configId: 9 });
const server = new EchServer([key]);
const OUTER = [serverName('cover.example'), groups, signatures, versions(0x0304)];
const INNER = [serverName('secret.example'), innerMarker, versions(0x7a7a, 0x0304)];

function rawClient(to = key, suite = suiteOf()) {
  const seal = tls.rawClient(to, OUTER, suite);
  return (plaintext = helloBody(INNER), changes = {}) => seal(plaintext, changes);
}

function alertOf(action) {
  const { code, alert } = thrown(action);
  expect(code).toBe('ERR_HPKE_ECH_ALERT');
  return alert;
}

test('rebuilds the inner hello from references, the session ID and padding', () => {
  const random = randomBytes(32);
  const encoded = helloBody([serverName('secret.example'), references(10, 43), innerMarker], { random });
  expect(server.open(rawClient()(cat(encoded, Buffer.alloc(30))))).toMatchObject({
    status: 'accepted',
    serverName: 'secret.example',
    inner: hello([serverName('secret.example'), groups, versions(0x0304), innerMarker], {
      random,
      sessionId: 'session',
    }),
  });
});

test('a hello without ECH is absent, even one without extensions', () => {
  expect(server.open(hello(OUTER))).toEqual({ status: 'absent', serverName: 'cover.example' });
  expect(server.open(tls.handshake(helloBody([]).subarray(0, -2)))).toEqual({
    status: 'absent',
    serverName: undefined,
  });
});

test.for([
  ['an unknown config ID', () => rawClient()(undefined, { configId: 10 })],
  ['a suite that the config does not list', () => rawClient(key, suiteOf('X25519', 1, 'AES-256-GCM'))()],
  ['an unknown suite', () => rawClient()(undefined, { aead: 0x1234 })],
  ['an empty enc', () => rawClient()(undefined, { enc: [] })],
  ['an all-zero enc', () => rawClient()(undefined, { enc: Buffer.alloc(32) })],
  ['a changed outer hello', () => flipped(rawClient()(), 80)],
  [
    'a payload of one byte',
    () => hello([...OUTER, [ECH, cat([0, 0, 1, 0, 1, 9], vector(2, randomBytes(32)), [0, 1, 0])]]),
  ],
])('%s is rejected', ([, make]) => {
  expect(server.open(make())).toEqual({ status: 'rejected', serverName: 'cover.example', retryConfigs: [key.config] });
});

test('tries each key with the config ID, and offers only current configs for retry', () => {
  const old = EchKey.generate({ publicName: 'old.example', configId: 9, sendAsRetry: false });
  const rotating = new EchServer([key, old]);
  for (const used of [key, old]) expect(rotating.open(rawClient(used)()).key).toBe(used);
  const { retryConfigs } = rotating.open(rawClient()(undefined, { configId: 1 }));
  expect(retryConfigs.map(({ publicName }) => publicName)).toEqual(['cover.example']);
});

const BAD_INNERS = [
  ['non-zero padding', cat(helloBody(INNER), [0, 1, 0]), 'illegal_parameter'],
  [
    'two host names',
    helloBody(INNER.with(0, [0, vector(2, [0], vector(2, 'secret.example'), [0], vector(2, 'b'))])),
    'illegal_parameter',
  ],
  ['a missing reference', helloBody([...INNER, references(10, 99)]), 'illegal_parameter'],
  ['a repeated reference', helloBody([...INNER, references(10, 10)]), 'illegal_parameter'],
  ['references out of order', helloBody([...INNER, references(13, 10)]), 'illegal_parameter'],
  ['a reference to ECH', helloBody([versions(0x0304), references(ECH)]), 'illegal_parameter'],
  ['a reference to what it has itself', helloBody([...INNER, references(0)]), 'illegal_parameter'],
  ['two lists of references', helloBody([...INNER, references(10), references(13)]), 'illegal_parameter'],
  ['no inner ECH extension', helloBody([versions(0x0304)]), 'illegal_parameter'],
  ['an outer ECH extension', helloBody([versions(0x0304), [ECH, [0]]]), 'illegal_parameter'],
  ['TLS 1.2 on offer', helloBody([innerMarker, versions(0x0304, 0x0303)]), 'illegal_parameter'],
  ['no supported_versions', helloBody([innerMarker]), 'illegal_parameter'],
  ['only a GREASE version', helloBody([innerMarker, versions(0x7a7a)]), 'illegal_parameter'],
  ['a session ID of its own', helloBody(INNER, { sessionId: 'x' }), 'illegal_parameter'],
  ['an empty list of references', helloBody([...INNER, references()]), 'decode_error'],
  ['half a reference', helloBody([...INNER, [tls.OUTER_EXTENSIONS, [3, 0, 10, 0]]]), 'decode_error'],
  ['its end cut off', helloBody(INNER).subarray(0, -1), 'decode_error'],
  ['nothing in it', Buffer.alloc(0), 'decode_error'],
];

test.for(BAD_INNERS)('an inner hello with %s ends the handshake, first or second', ([, plaintext, alert]) => {
  expect(alertOf(() => server.open(rawClient()(plaintext)))).toBe(alert);
  const seal = rawClient();
  const { openSecond } = server.open(seal());
  expect(alertOf(() => openSecond(seal(plaintext)))).toBe(alert);
});

test.for([
  ['an unknown ECH type', hello([[ECH, [2]]]), 'illegal_parameter'],
  ['ECH of type inner', hello([innerMarker]), 'illegal_parameter'],
  ['an extension twice', hello([groups, groups]), 'illegal_parameter'],
  ['two host names', hello([[0, vector(2, [0], vector(2, 'a'), [0], vector(2, 'b'))]]), 'illegal_parameter'],
  ['an empty ECH extension', hello([[ECH, []]]), 'decode_error'],
  ['an empty payload', hello([[ECH, [0, 0, 1, 0, 1, 9, 0, 0, 0, 0]]]), 'decode_error'],
  ['bytes after the payload', hello([[ECH, [0, 0, 1, 0, 1, 9, 0, 0, 0, 1, 7, 7]]]), 'decode_error'],
  ['bytes after its end', cat(hello(OUTER), [0]), 'decode_error'],
  ['a long session ID', hello(OUTER, { sessionId: Buffer.alloc(33) }), 'decode_error'],
  ['a broken server name', hello([[0, [0, 9, 0]]]), 'decode_error'],
  ['its record header still on', tls.records(hello(OUTER)), 'decode_error'],
])('an outer hello with %s ends the handshake', ([, bytes, alert]) => {
  expect(alertOf(() => server.open(bytes))).toBe(alert);
});

describe('the second hello', () => {
  test.for([
    ['no ECH extension', () => hello(OUTER), 'missing_extension'],
    ['a changed suite', (seal) => seal(undefined, { aead: 3 }), 'illegal_parameter'],
    ['a changed KDF', (seal) => seal(undefined, { kdf: 2 }), 'illegal_parameter'],
    ['a changed config ID', (seal) => seal(undefined, { configId: 1 }), 'illegal_parameter'],
    ['an enc', (seal) => seal(undefined, { enc: randomBytes(32) }), 'illegal_parameter'],
    ['a flipped bit', (seal) => flipped(seal(), 80), 'decrypt_error'],
    ['another name', (seal) => seal(helloBody(INNER.with(0, serverName('other.example')))), 'illegal_parameter'],
    ['no name', (seal) => seal(helloBody(INNER.slice(1))), 'illegal_parameter'],
    ['another context', () => rawClient()(undefined, { enc: [] }), 'decrypt_error'],
  ])('with %s ends the handshake', ([, make, alert]) => {
    const seal = rawClient();
    const { openSecond } = server.open(seal());
    expect(alertOf(() => openSecond(make(seal)))).toBe(alert);
  });

  test('is the last', () => {
    const seal = rawClient();
    const { openSecond } = server.open(seal());
    expect(tls.extensionsOf(openSecond(seal())).get(0).toString()).toContain('secret.example');
    expect(alertOf(() => openSecond(seal()))).toBe('unexpected_message');
  });
});

describe('readClientHello', () => {
  test.for([
    ['HTTP', cat('G')],
    ['an alert', cat([21, 3, 3, 0, 2, 2, 40])],
    ['an empty record', cat([22, 3, 3, 0, 0])],
    ['an oversized record', cat([22, 3, 3], u16(2 ** 14 + 1))],
    ['a ServerHello', tls.records(tls.handshake('body', 2))],
    ['another record inside the hello', cat(tls.records(hello(OUTER).subarray(0, 9)), [20, 3, 3, 0, 1, 1])],
  ])('refuses %s at once', ([, bytes]) => {
    expect(alertOf(() => readClientHello(bytes))).toBe('decode_error');
  });

  test('takes a hello of 256 KiB, and refuses a longer one by its header', () => {
    const longest = tls.handshake(Buffer.alloc(256 * 1024 - 4));
    expect(readClientHello(tls.records(longest)).equals(longest)).toBe(true);
    expect(codeOf(() => readClientHello(tls.records(cat([1, 3, 0xff, 0xfd]))))).toBe('TOO_LARGE');
    expect(codeOf(() => server.open(cat(longest, [0])))).toBe('TOO_LARGE');
  });
});

test('parseExtension reads both types', () => {
  expect(parseExtension(cat([1]))).toEqual({ type: 'inner' });
  expect(parseExtension(cat([0], u16(0x1234, 3), [7], vector(2, 'enc'), vector(2, 'payload')))).toEqual({
    type: 'outer',
    kdf: 0x1234,
    aead: 3,
    configId: 7,
    enc: cat('enc'),
    payload: cat('payload'),
  });
});
