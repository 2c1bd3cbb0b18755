// Config lists and keys in the text that DNS tools and proxies write.

import { EchKey, encodeConfigList, parseConfigList } from 'hpke-native/ech';
import { describe, expect, test } from 'vitest';
import { thrown } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';
import { cat, ECH, u16, vector } from '../support/tls.mjs';

const idsIn = (input) => parseConfigList(input).configs.map(({ configId }) => configId);
const pem = (label, bytes) =>
  `-----BEGIN ${label}-----\n${bytes.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----`;

describe.for(supported(['X25519', 'P-256', 'P-521', 'X-Wing']))('with %s', (kem) => {
  const keys = [1, 2].map((configId) => EchKey.generate({ publicName: 'cover.example', kem, configId }));
  const lists = keys.map(({ config }) => encodeConfigList([config]));
  const [one, two] = lists.map((list) => list.toString('base64'));
  const answer = (...data) =>
    JSON.stringify({ Answer: [{ type: 46, data: '\\# 1 00' }, ...data.map((text) => ({ type: 65, data: text }))] });
  const generic = (priority, list) => {
    const data = cat(u16(priority), [0], u16(5), vector(2, list));
    return `\\# ${data.length} ${data.toString('hex')}`;
  };
  const escaped = [...lists[0]].map((byte) => `\\${String(byte).padStart(3, '0')}`).join('');
  const serverKeys = cat(vector(2, keys[0].privateKey.export()), lists[0]);
  const xray = `ECH config list: \n${one}\nECH server keys: \n${serverKeys.toString('base64')}\n`;

  test.for([
    [
      'escaped JSON',
      answer(`1 . ech=${one}`).replaceAll('/', '\\/').replaceAll('+', '\\u002B').replaceAll('=', '\\u003d'),
      [1],
    ],
    ['JSON by priority', answer(`2 . ech="${one}"`, generic(1, lists[1])), [2, 1]],
    [
      "a provider's JSON",
      JSON.stringify([
        { priority: 5, value: `ech="${one}"` },
        { priority: 1, value: `ech="${two}"` },
      ]),
      [2, 1],
    ],
    ["a proxy's JSON", JSON.stringify({ tls: { echConfigList: one } }), [1]],
    ['echconfig', `a. 1 IN HTTPS 1 . echconfig="${one}"`, [1]],
    ['key5', `a. 1 IN HTTPS 1 . key5="${escaped}"\n`, [1]],
    ['comments', `; 1 . ech=${two}\n# 1 . ech=${two}\n// 1 . ech=${two}\n1 . ech=${one} ; ech=${two}`, [1]],
    ['a comment in another code page', Buffer.from(`; caf\xe9\r1 . ech=${one}\r`, 'latin1'), [1]],
    [
      'PEM as lines, with a comment',
      `// ours\n${JSON.stringify(pem('ECH CONFIGS', lists[0]).split('\n'), null, 2)}`,
      [1],
    ],
    ['a comment above base64', `# ech=${two}\n${one}`, [1]],
    ['priorities', `a. 1 IN HTTPS 10 b. ech=${one}\n 300 HTTPS 9 . ech=${two}`, [2, 1]],
    ['an alias beside a service', `0 b.example. ech=${one}\n1 . ech=${two}`, [2]],
    ['a generic alias beside a service', `${generic(0, lists[0])}\n${generic(1, lists[1])}`, [2]],
    ['parentheses', `a HTTPS 1 . (alpn=h2 ; why\n ech=${one})`, [1]],
    ['ech inside another value', `1 . key9="a ech=${two}" ech=${one}`, [1]],
    ['YAML', `values:\n  - '2 . ech=${one}'\n  - "1 . ech=\\"${two}\\""`, [2, 1]],
    ['a program', `records = ["1 . alpn=\\"h2\\" ech=\\"${one}\\""]`, [1]],
    ["host's output", `a.example has HTTP service bindings 1 . alpn="h2" ech=${one}`, [1]],
    ['a link', `vless://id@a.example:443?security=tls&ech=${encodeURIComponent(one)}&type=ws#name`, [1]],
    ["curl's value", `ecl:${one}`, [1]],
    ["Xray's output", xray, [1]],
    ['PEM as lines', JSON.stringify({ config: pem('ECH CONFIGS', lists[0]).split('\n') }), [1]],
  ])('a list is read from %s', ([, text, ids]) => expect(idsIn(text)).toEqual(ids));

  test.for([
    ['only an alias', `a. HTTPS 0 b. ech=${one}`, /alias/],
    ['only a comment', `; 1 . ech=${one}`, /comments/],
    ['two ech parameters', `1 . ech=${one} key5=${escaped}`, /two ech/],
    ['an open parenthesis', `1 . ( ech=${one}`, /cut short/],
    ['a damaged escape', '1 . key5=\\999', /escape/],
    ['server keys', serverKeys.toString('base64'), /server keys/],
    ['server keys as bytes', serverKeys, /server keys/],
  ])('%s is refused', ([, input, cause]) => {
    expect(thrown(() => parseConfigList(input))).toMatchObject({
      code: 'ERR_HPKE_ECH_CONFIG',
      message: expect.stringMatching(cause),
    });
  });

  const unknown = cat(
    vector(2, 'secret'),
    vector(
      2,
      u16(ECH),
      vector(2, [9], u16(0x30), vector(2, 'key'), vector(2, u16(1, 1)), [0], vector(1, 'a.b'), u16(0)),
    ),
  );

  test.for([
    ["Xray's output", xray],
    ["Xray's value", serverKeys.toString('base64')],
    ["Xray's settings", JSON.stringify({ tls: { echServerKeys: serverKeys.toString('base64') } })],
    ['PEM as lines', JSON.stringify({ key: pem('ECH KEYS', serverKeys).split('\n') })],
    ['a file with a key of an unknown KEM too', pem('ECH KEYS', cat(unknown, serverKeys))],
  ])('a key is read from %s', ([, text]) => {
    expect(EchKey.parse(text).map((key) => key.toPem())).toEqual([keys[0].toPem()]);
  });

  test('a file with only such a key, or only a list, is refused', () => {
    expect(thrown(() => EchKey.parse(pem('ECH KEYS', unknown))).message).toMatch(/KEM 0x0030/);
    expect(thrown(() => EchKey.parse(one)).message).toMatch(/no PRIVATE KEY/);
  });

  test.for(['"kty"', pem('ECHCONFIG', lists[1])])(
    'a binary config is not taken for the text in its extension: %#',
    (text) => {
      const { config } = EchKey.generate({
        publicName: 'a.example',
        kem,
        configId: 7,
        extensions: [{ type: 9, data: cat(text) }],
      });
      expect([config.configId, idsIn(config.bytes), idsIn(encodeConfigList([config]))]).toEqual([7, [7], [7]]);
    },
  );
});
