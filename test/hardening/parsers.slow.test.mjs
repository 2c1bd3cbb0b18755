// Any input to a parser gives a result or a documented error.
import fc from 'fast-check';
import { CipherSuite } from 'hpke-native';
import {
  ClientHelloReader,
  EchClient,
  EchKey,
  EchServer,
  encodeConfigList,
  parseConfigList,
  parseExtension,
  readClientHello,
} from 'hpke-native/ech';
import { expect, test } from 'vitest';
import { KEMS, suiteOf } from '../support/helpers.mjs';
import { buffers, check, mutations, resultOr } from '../support/properties.mjs';
import * as tls from '../support/tls.mjs';

const RUNS = 2000;

/** Damaged samples and noise, as bytes and as text. */
function inputs(samples) {
  const bytes = fc.oneof({ arbitrary: mutations(samples), weight: 8 }, { arbitrary: buffers(0, 140), weight: 1 });
  return fc.oneof(bytes, bytes.map(String), fc.string({ unit: 'binary' }));
}

test('suite names', () => {
  const samples = ['x25519,hkdf-sha256,aes-128-gcm', '0x10,2,0xffff', 'DHKEM(P-384, HKDF-SHA384), SHAKE128, exporter'];
  return check(
    fc.property(inputs(samples).map(String), (text) => {
      const suite = resultOr(['INVALID_ARGUMENT', 'UNSUPPORTED'], () => CipherSuite.parse(text));
      expect(CipherSuite.isSupported(text)).toBe(suite !== undefined);
      if (suite) expect(CipherSuite.parse(String(suite)).ids).toEqual(suite.ids);
    }),
    RUNS,
  );
});

test('key text', () => {
  const suites = KEMS.filter((kem) => /^(X25519|P-256|ML-KEM-512|MLKEM768-X25519)$/.test(kem)).map((kem) =>
    suiteOf(kem),
  );
  const samples = suites.flatMap((suite) =>
    Object.values(suite.deriveKeyPair(Buffer.alloc(32))).flatMap((key) => [
      ...[key.export(), key.export('der')].flatMap((bytes) => [bytes, bytes.toString('hex'), bytes.toString('base64')]),
      key.export('pem'),
      Buffer.from(`\ufeff${key.export('pem')}`, 'utf16le'),
      JSON.stringify({ lines: key.export('pem').split('\n') }),
      JSON.stringify({ keys: [{ ...key.export('jwk'), use: 'sig' }, key.export('jwk')] }),
      `# a comment\n${Buffer.from(JSON.stringify(key.export('jwk'))).toString('base64')}`,
      suite.kem.startsWith('ML') ? '{"kty":"AKP","alg":"ML-KEM-512","priv":""}' : JSON.stringify(key.export('jwk')),
    ]),
  );
  const calls = fc.constantFrom('importPublicKey', 'importPrivateKey');
  return check(
    fc.property(fc.constantFrom(...suites), calls, inputs(samples), (suite, call, input) => {
      const key = resultOr(['INVALID_KEY'], () => suite[call](input));
      if (key) expect(suite[call](key.export()).equals(key)).toBe(true);
    }),
    RUNS,
  );
});

const { publicKey, privateKey } = suiteOf().deriveKeyPair(Buffer.alloc(32));
const contents = [
  [7, 0, 0x20],
  tls.vector(2, publicKey.export()),
  tls.vector(2, tls.u16(1, 1)),
  [0],
  tls.vector(1, 'a.example'),
  [0, 0],
];
const key = new EchKey({ config: tls.cat(tls.u16(tls.ECH), tls.vector(2, ...contents)), privateKey });
const list = encodeConfigList([key.config]);

test('ECH configs and key files', () => {
  const record = tls.cat(tls.u16(1), [0], tls.u16(5), tls.vector(2, list));
  const singBox = tls.cat(tls.vector(2, privateKey.export()), list).toString('base64');
  const samples = [
    list,
    list.toString('hex'),
    `1 . alpn=h2 ech="${encodeURIComponent(list.toString('base64'))}"`,
    `\\# ${record.length} ${record.toString('hex')}`,
    key.toPem(),
    `; old\na. 60 IN HTTPS 2 b. ( alpn="h2,h3" ; new\n key5="${[...list].map((byte) => `\\${String(byte).padStart(3, '0')}`).join('')}" )\n`,
    JSON.stringify({ Answer: [{ type: 65, data: `1 . ech="${list.toString('base64')}"` }] }),
    `ECH config list: \n${list.toString('base64')}\nECH server keys: \n${singBox}\n`,
    singBox,
    `-----BEGIN ECH KEYS-----\n${singBox}\n-----END ECH KEYS-----`,
  ];
  return check(
    fc.property(inputs(samples), (input) => {
      const { configs = [] } = resultOr(['ECH_CONFIG'], () => parseConfigList(input)) ?? {};
      for (const { bytes } of configs) expect(parseConfigList(bytes).configs[0].bytes).toEqual(bytes);
      for (const read of resultOr(['ECH_CONFIG'], () => EchKey.parse(input)) ?? []) {
        expect(read.config.publicKey.equals(read.privateKey.publicKey)).toBe(true);
      }
    }),
    RUNS,
  );
});

const random = Buffer.alloc(32);
const OUTER = [tls.serverName('a.example'), tls.groups, tls.signatures, tls.versions(0x0304)];
const inner = tls.hello([tls.serverName('secret.example'), tls.innerMarker, ...OUTER.slice(1)], { random });

test('records', () =>
  check(
    fc.property(mutations([1, 7, 500].map((size) => tls.records(inner, size))), fc.nat(), (bytes, cut) => {
      const read = (input) => resultOr(['ECH_ALERT', 'TOO_LARGE'], () => readClientHello(input));
      const [whole, early] = [read(bytes), read(bytes.subarray(0, cut % (bytes.length + 1)))];
      if (whole) expect(whole.length).toBe(4 + whole.readUIntBE(1, 3));
      // More bytes never change an answer that was given.
      if (early) expect(whole).toEqual(early);
    }),
    RUNS,
  ));

test('records in pieces', () => {
  const early = tls.cat([20, 3, 3, 0, 1, 1], [23, 3, 3], tls.vector(2, 'early data'));
  const samples = [1, 7, 500].map((size) => tls.cat(tls.records(inner, size), early, tls.records(inner, size), 'rest'));
  /** The hellos, and then the code that ends the reading, if one does. */
  function read(pieces) {
    const [reader, found] = [new ClientHelloReader(), []];
    try {
      for (const piece of pieces) {
        for (let next = reader.push(piece); next; next = reader.push(next.rest)) found.push(next.hello);
      }
    } catch (error) {
      found.push(/^ERR_HPKE_(ECH_ALERT|TOO_LARGE)$/.exec(error.code)[1]);
    }
    return found;
  }
  return check(
    fc.property(mutations(samples), fc.integer({ min: 1, max: 40 }), (bytes, size) => {
      const pieces = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
        bytes.subarray(at * size, (at + 1) * size),
      );
      expect(read(pieces)).toEqual(read([bytes]));
    }),
    RUNS / 4,
  );
});

test('DNS records, however they are laid out', () => {
  const configs = [0, 1, 2, 3].map((configId) => EchKey.generate({ publicName: 'a.example', configId }).config);
  const record = fc.record({
    priority: fc.nat(3),
    isComment: fc.boolean(),
    owner: fc.constantFrom('', 'a.example. 300 IN HTTPS ', 'https 1 HTTPS ', '@ IN 0 SVCB '),
    gap: fc.constantFrom(' ', '\t', ' ; ech=AAAA "\n ', '\r\n'),
    quote: fc.constantFrom('', '"'),
    other: fc.constantFrom('alpn=h2', 'key9="a;b (c"', 'no-default-alpn', 'key9=a\\;b'),
  });
  return check(
    fc.property(fc.array(record, { minLength: 1, maxLength: 4 }), (records) => {
      const lines = records.map(({ priority, isComment, owner, gap, quote, other }, id) => {
        const line = `${owner}${priority} . (${other}${gap}ech=${quote}${encodeConfigList([configs[id]]).toString('base64')}${quote})`;
        return isComment ? line.replace(/^/gm, ';') : line;
      });
      const expected = [...records.keys()]
        .filter((id) => !records[id].isComment && records[id].priority > 0)
        .sort((a, b) => records[a].priority - records[b].priority);
      const read = resultOr(['ECH_CONFIG'], () => parseConfigList(lines.join('\n')));
      expect(read?.configs.map(({ configId }) => configId) ?? []).toEqual(expected);
    }),
    RUNS / 4,
  );
});

test('hellos', () => {
  const server = new EchServer([key]);
  const encoded = tls.helloBody([tls.serverName('secret.example'), tls.references(10, 13, 43), tls.innerMarker], {
    random,
  });
  const sealed = tls.rawClient(key, OUTER)(encoded);
  const open = (hello) => resultOr(['ECH_ALERT'], () => server.open(hello));
  return check(
    fc.property(mutations([sealed]), mutations([encoded]), mutations([inner]), (outer, plaintext, own) => {
      expect(open(outer)?.status === 'accepted').toBe(outer.equals(sealed));
      resultOr(['ECH_ALERT'], () =>
        parseExtension(outer.subarray(sealed.length - tls.extensionsOf(sealed).get(tls.ECH).length)),
      );
      // Anyone can seal to a public key, so the inner hello is as hostile as the outer.
      expect(['accepted', undefined]).toContain(open(tls.rawClient(key, OUTER)(plaintext))?.status);
      const ours = resultOr(['INVALID_ARGUMENT'], () =>
        new EchClient([key.config]).seal({ inner: own, outer: tls.hello(OUTER) }),
      );
      if (ours) expect(server.open(ours).inner).toEqual(own);
    }),
    RUNS,
  );
});

test.for([
  ' ',
  '-',
  '0',
  '\\',
  '(',
  '0x',
  'ech=',
  '\\#',
  '1 ',
  '{',
  '[',
  '"',
  '"ech= "',
  "'",
  '#\n',
  'ECH config list:',
  '"kty"',
  '-----BEGIN A-----',
  '-----BEGIN A----------END A-----',
])('a megabyte of "%s" is refused without quadratic work', (unit) => {
  // Quadratic work on a megabyte would run far past the test's time limit.
  const text = `x${unit.repeat(Math.floor((2 ** 20 - 2) / unit.length))}!`;
  for (const input of [text, text.slice(1)]) {
    const parsers = [(value) => suiteOf().importPrivateKey(value), parseConfigList, EchKey.parse, CipherSuite.parse];
    for (const parse of parsers)
      expect(resultOr(['INVALID_KEY', 'ECH_CONFIG', 'INVALID_ARGUMENT'], () => parse(input))).toBeUndefined();
  }
});
