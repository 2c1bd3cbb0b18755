import { inspect } from 'node:util';
import { CipherSuite } from 'hpke-native';
import { EchKey } from 'hpke-native/ech';
import { encodeKeyConfigs, OhttpClient, OhttpGateway, OhttpKey, parseKeyConfigs } from 'hpke-native/ohttp';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ALL_KEMS, codeOf, suiteOf } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';
import { cat, u16, vector } from '../support/tls.mjs';
import { node } from '../support/tools.mjs';

const key = OhttpKey.generate({ id: 7 });
const point = key.config.publicKey.export();
const list = (...configs) => cat(...configs.map((config) => vector(2, config)));

test('a key offers two suites by default, and shows no secret', () => {
  expect(key.config.bytes).toEqual(cat([7], u16(0x20), point, vector(2, u16(1, 1, 1, 3))));
  const printed = inspect(key, { depth: 9, showHidden: true, getters: true }) + JSON.stringify(key);
  expect(printed.replace(/\s/g, '')).not.toContain(key.privateKey.export().toString('hex', 0, 6));
});

test.for(supported(ALL_KEMS))('a %s config is read bare and in a list, whatever its ID', (kem) => {
  const { privateKey } = suiteOf(kem).generateKeyPair();
  for (const id of [0, 1, 4, 255]) {
    const { config } = new OhttpKey({ id, privateKey });
    for (const bytes of [config.bytes, encodeKeyConfigs([config])]) {
      expect(parseKeyConfigs(bytes)).toMatchObject({ configs: [{ id, bytes: config.bytes }], skipped: [] });
    }
  }
});

test('unknown KEMs and suites are skipped', () => {
  const unknown = [
    cat([1], u16(0x30), 'anything'),
    cat([2], u16(0x20), point, vector(2, u16(9, 1, 0x10, 1, 1, 0xffff))),
  ];
  const mixed = cat([3], u16(0x20), point, vector(2, u16(9, 9, 2, 2)));
  const parsed = parseKeyConfigs(list(...unknown, mixed));
  expect(parsed.skipped).toMatchObject([{ id: 1, reason: expect.stringMatching(/0x0030/) }, { id: 2 }]);
  expect([new OhttpClient(parsed).config.id, String(new OhttpClient(parsed.configs).suite)]).toEqual([
    3,
    'x25519,hkdf-sha384,aes-256-gcm',
  ]);
  expect(codeOf(() => new OhttpClient(list(...unknown)))).toBe('OHTTP_KEY');
});

test.for([
  ['a stray byte', cat([0])],
  ['an empty entry', list([])],
  ['a cut entry', list(key.config.bytes).subarray(0, -1)],
  ['a cut key', list(key.config.bytes.subarray(0, 20))],
  ['bytes after the suites', list(cat(key.config.bytes, [0]))],
  ['no suites', list(cat([1], u16(0x20), point, u16(0)))],
  ['half a suite', list(cat([1], u16(0x20), point, vector(2, u16(1, 1, 1))))],
  ['a key of low order', list(cat([1], u16(0x20), Buffer.alloc(32), vector(2, u16(1, 1))))],
])('a list with %s is discarded whole', ([, bad]) => {
  expect(codeOf(() => parseKeyConfigs(cat(list(key.config.bytes), bad)))).toBe('OHTTP_FORMAT');
});

test('a gateway publishes only some keys, and opens with all', () => {
  const [next, old] = [OhttpKey.generate({ id: 8 }), OhttpKey.generate({ id: 6, publish: false })];
  const gateway = new OhttpGateway([next, key, old]);
  gateway.keyConfigs.fill(0);
  expect(gateway.keyConfigs).toEqual(list(next.config.bytes, key.config.bytes));
  expect(gateway.open(new OhttpClient(old.config).seal('x').message).key).toBe(old);
});

test.for([
  ['INVALID_ARGUMENT', () => OhttpKey.generate({})],
  ['INVALID_ARGUMENT', () => OhttpKey.generate({ id: 256 })],
  ['INVALID_ARGUMENT', () => OhttpKey.generate({ id: 1, publish: 'no' })],
  ['INVALID_ARGUMENT', () => new OhttpKey({ id: 1, privateKey: key.config.publicKey })],
  ['OHTTP_KEY', () => OhttpKey.generate({ id: 1, suites: [] })],
  ['OHTTP_KEY', () => OhttpKey.generate({ id: 1, suites: ['x25519,shake128,1'] })],
  ['OHTTP_KEY', () => new OhttpKey({ id: 1, privateKey: key.privateKey, suites: ['p-256,1,1'] })],
  ['OHTTP_KEY', () => new OhttpGateway([key, OhttpKey.generate({ id: 7 })])],
  ['INVALID_ARGUMENT', () => new OhttpGateway([])],
  ['INVALID_ARGUMENT', () => new OhttpGateway([key], { label: 'message/bhttp chunked' })],
  ['INVALID_ARGUMENT', () => new OhttpGateway([key], { label: 'a\0' })],
  ['INVALID_ARGUMENT', () => new OhttpGateway([key], { engine: 'fast' })],
  ['INVALID_ARGUMENT', () => new OhttpGateway([key], { label: 'own' }).handler(() => {})],
  ['INVALID_ARGUMENT', () => new OhttpClient(key.config.bytes.toString('hex'))],
  ['OHTTP_FORMAT', () => new OhttpClient(Buffer.alloc(0))],
])('%s: case %#', ([code, action]) => expect(codeOf(action)).toBe(code));

test('the core loads no protocol, and neither protocol the other', async () => {
  const loaded = async (entry) => {
    const script = `require('${entry}'); for (const file in require.cache) console.log(fs.readFileSync(file, 'utf8'))`;
    const code = String((await node(['-e', script])).stdout);
    return ['OhttpGateway', 'message/bhttp', 'EchServer'].filter((text) => code.includes(text));
  };
  expect(await Promise.all(['hpke-native', 'hpke-native/ech', 'hpke-native/ohttp'].map(loaded))).toEqual([
    [],
    ['EchServer'],
    ['OhttpGateway', 'message/bhttp'],
  ]);
});

test("a suite's propertyQuery reaches the contexts of the gateway and the client, and an ECH key", async () => {
  const suites = [{ kdf: 1, aead: 1, propertyQuery: 'provider=default', engine: 'evp' }];
  const [auto, evp] = ['auto', 'evp'].map((engine) => new CipherSuite({ ...suites[0], kem: 'X25519', engine }));
  const own = OhttpKey.generate({ id: 1, suites });
  const client = new OhttpClient(own.config);
  const made = vi.spyOn(CipherSuite.prototype, 'createReceiver');
  onTestFinished(() => made.mockRestore());
  new OhttpGateway([own], { engine: 'evp' }).open(client.seal('x').message);
  expect(auto).not.toEqual(suiteOf());
  expect([own.config.suites[0], client.suite, ...made.mock.contexts]).toEqual([auto, auto, evp]);
  expect(EchKey.generate({ publicName: 'a.example', suites }).config.suites).toEqual([auto]);
});

test("a client's maxBytes holds for the response to seal, and only if it was given", () => {
  const answer = (client, length) => {
    const { message, open } = client.seal('x');
    return open(new OhttpGateway([key]).open(message).respond(Buffer.alloc(length - 32))).length + 32;
  };
  const limited = new OhttpClient(key.config, { maxBytes: 100 });
  expect([answer(limited, 100), codeOf(() => answer(limited, 101))]).toEqual([100, 'TOO_LARGE']);
  expect(answer(new OhttpClient(key.config), 19 * 2 ** 20)).toBe(19 * 2 ** 20);
});
