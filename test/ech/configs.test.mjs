import { inspect } from 'node:util';
import { EchClient, EchKey, encodeConfigList, parseConfigList } from 'hpke-native/ech';
import { describe, expect, test } from 'vitest';
import { readData } from '../support/data.mjs';
import { ALL_KEMS, codeOf, hex, suiteOf, thrown } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';
import { cat, u16, vector } from '../support/tls.mjs';

const samples = readData('ech/configs.json');
const entries = (group) => Object.entries(samples[group]);
const utf16 = (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
const asFiles = (text) => [text, Buffer.from(text), Buffer.from(`\ufeff${text}\r\n`), utf16(text)];

describe('the sample config', () => {
  const { privateKey, ...expected } = samples.expected;
  const facts = ({ configId, publicName, maxNameLength, publicKey, bytes }) => ({
    configId,
    publicName,
    maxNameLength,
    publicKey: publicKey.export().toString('hex'),
    bytes: bytes.toString('hex'),
  });

  const keyFacts = (key) => [facts(key.config), key.privateKey.equals(suiteOf().importPrivateKey(privateKey))];

  test.for(entries('sameConfig'))('as %s', ([, text]) => {
    for (const input of asFiles(text)) {
      const { configs, skipped } = parseConfigList(input);
      expect([configs.map(facts), skipped]).toEqual([[expected], []]);
      expect(encodeConfigList(configs).toString('base64')).toBe(samples.sameConfig.base64);
    }
  });

  test.for(entries('sameKey'))('with its key as %s', ([, text]) => {
    for (const input of asFiles(text)) {
      expect(EchKey.parse(input).map(keyFacts)).toEqual([[expected, true]]);
    }
  });

  test('with a raw key, as Go takes them', () => {
    const key = new EchKey({ config: hex(expected.bytes), privateKey: hex(privateKey) });
    expect(keyFacts(key)).toEqual([expected, true]);
    // We write the key clamped, which changes the last character but one of its line.
    expect(key.toPem()).toBe(samples.sameKey['RFC 9934'].replace('jS\n', 'hS\n'));
  });

  test.for(entries('oneSkippedOneKept'))('beside one with: %s', ([name, text]) => {
    const { configs, skipped } = parseConfigList(text);
    const reason = /version|KEM|suite|mandatory|public name/.exec(name)[0];
    expect([configs.map(facts), skipped]).toMatchObject([[expected], [{ reason: expect.stringContaining(reason) }]]);
  });

  test.for(entries('kept'))('keeps its exact bytes with %s', ([, text]) => {
    expect(encodeConfigList(parseConfigList(text).configs).toString('base64')).toBe(text);
  });

  test.for(entries('noUsableConfig'))('is of no use when: %s', ([, text]) => {
    expect(codeOf(() => new EchClient(text))).toBe('ECH_CONFIG');
  });

  test.for(entries('refusedAsKey'))('is no key file with: %s', ([, text]) => {
    expect(codeOf(() => EchKey.parse(text))).toBe('ECH_CONFIG');
  });
});

describe('parseConfigList', () => {
  const keys = [1, 2].map((configId) => EchKey.generate({ publicName: 'cover.example', configId }));
  const lists = keys.map(({ config }) => encodeConfigList([config]));
  const idsIn = (input) => parseConfigList(input).configs.map(({ configId }) => configId);
  const generic = (list) => {
    const data = cat(u16(1), vector(1, 'svc'), [0], u16(5), vector(2, list));
    return `a.example. 60 IN TYPE65 \\# ${data.length} ( ${data.toString('hex').toUpperCase().replace(/.{56}/g, '$&\n ')} )\n`;
  };

  test('reads every record of an answer, without repeats', () => {
    expect(idsIn([...lists, lists[0]].map((list) => `1 . ech=${list.toString('base64')}\n`).join(''))).toEqual([1, 2]);
    expect(idsIn(lists.map(generic).join(''))).toEqual([1, 2]);
  });

  test('keeps its own copy of the bytes', () => {
    const input = Buffer.from(lists[0]);
    const [config] = parseConfigList(input).configs;
    input.fill(0);
    config.bytes.fill(0);
    expect(encodeConfigList([config])).toEqual(lists[0]);
  });

  test('skips an invalid public key, and shows a hostile name as plain text', () => {
    expect(parseConfigList(Buffer.from(lists[0]).fill(0, 11, 43)).skipped[0].reason).toMatch(/public key/);
    const hostile = Buffer.from(lists[0].toString('latin1').replace('cover', '\x1b[2J\n'), 'latin1');
    expect(parseConfigList(hostile).skipped[0].reason).toContain(String.raw`\u001b[2J\u000a`);
  });

  test('says when a record has no ech', () => {
    expect(thrown(() => parseConfigList('1 . alpn="h2"')).message).toMatch(/no ech parameter/);
  });
});

describe('EchKey', () => {
  test.for(supported(ALL_KEMS.filter((kem) => !/^MLKEM.*-P/.test(kem))))('with %s survives its PEM', (kem) => {
    const extensions = [{ type: 0x1a1a, data: hex('01') }];
    const key = EchKey.generate({ publicName: 'cover.example', kem, maxNameLength: 40, configId: 7, extensions });
    const [read] = EchKey.parse(key.toPem());
    expect(read.config).toMatchObject({ configId: 7, maxNameLength: 40, extensions, bytes: key.config.bytes });
    expect(read.privateKey.equals(key.privateKey)).toBe(true);
  });

  test('reads several joined files, of different KEMs too', () => {
    const pems = ['X25519', 'P-256', 'X25519'].map((kem) => EchKey.generate({ publicName: 'a.example', kem }).toPem());
    const keys = EchKey.parse(pems.join(''), { sendAsRetry: false });
    expect(keys.map((key) => [key.toPem(), key.sendAsRetry])).toEqual(pems.map((pem) => [pem, false]));
  });

  test.for([
    ...[
      '',
      '192.0.2.1',
      'a.0x1F',
      'a.example.',
      '-a.example',
      'a_b.example',
      'bücher.example',
      `${'a'.repeat(64)}.example`,
    ].map((publicName) => ({ publicName })),
    { suites: [] },
    { suites: ['x25519,1,export-only'] },
    { suites: ['x25519,1,1', 'p-256,1,1'] },
    { extensions: [{ type: 0x8001, data: hex('') }] },
    { extensions: [1, 1].map((type) => ({ type, data: hex('') })) },
  ])('refuses to build what clients would skip: %j', (options) => {
    expect(codeOf(() => EchKey.generate({ publicName: 'cover.example', ...options }))).toBe('ECH_CONFIG');
  });

  test("refuses another config's key", () => {
    const { config } = EchKey.generate({ publicName: 'cover.example' });
    expect(codeOf(() => new EchKey({ config, privateKey: suiteOf().generateKeyPair().privateKey }))).toBe('ECH_CONFIG');
  });

  test('prints no secret', () => {
    const key = EchKey.generate({ publicName: 'cover.example' });
    const printed = inspect(key, { depth: 9, showHidden: true, getters: true }) + JSON.stringify(key);
    const secret = key.privateKey.export().subarray(0, 6);
    for (const form of [secret.toString('hex'), secret.toString('base64'), secret.join()]) {
      expect(printed.replace(/\s/g, '')).not.toContain(form);
    }
  });
});
