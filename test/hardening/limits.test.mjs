// The limits that are cheap to reach. test/scenarios/gigabyte.mjs has those of 1 GiB.
import { EchKey, encodeConfigList, parseConfigList } from 'hpke-native/ech';
import { expect, test } from 'vitest';
import { codeOf, contexts, suiteOf } from '../support/helpers.mjs';

const suite = suiteOf();
const shake = suiteOf('X25519', 'SHAKE256');
const bytes = (length) => Buffer.alloc(length, 1);

function agree(suite, mode, inputs, context = '', length = 32) {
  const { sender, receiver } = contexts(suite, mode, inputs);
  const secret = sender.export(context, length);
  return secret.length === length && secret.equals(receiver.export(context, length));
}

const keyText = suite.generateKeyPair().privateKey.export('pem');
const echKey = EchKey.generate({ publicName: 'a.example' });
const listText = encodeConfigList([echKey.config]).toString('base64');

test.for([
  ['psk', 65_535, (n) => agree(suite, 'psk', { psk: bytes(n) })],
  ['psk with SHAKE', 65_535, (n) => agree(shake, 'psk', { psk: bytes(n) })],
  ['pskId', 65_535, (n) => agree(suite, 'psk', { pskId: bytes(n) })],
  ['pskId in UTF-8', 65_535, (n) => agree(suite, 'psk', { pskId: `é${'a'.repeat(n - 2)}` })],
  ['info with SHAKE', 65_535, (n) => agree(shake, 'base', { info: bytes(n) })],
  ['ikm', 65_535, (n) => suite.deriveKeyPair(bytes(n)).privateKey.equals(suite.deriveKeyPair(bytes(n)).privateKey)],
  ['an exporter context', 16_384, (n) => agree(suite, 'base', {}, bytes(n))],
  ['an export with SHA-256', 255 * 32, (n) => agree(suite, 'base', {}, '', n)],
  ['an export with SHA-512', 255 * 64, (n) => agree(suiteOf('X25519', 3), 'base', {}, bytes(67), n)],
  ['an export with SHAKE', 65_535, (n) => agree(shake, 'base', {}, '', n)],
  ['a key file', 2 ** 20, (n) => suite.importPrivateKey(keyText.padEnd(n)).export('pem') === keyText],
  ['a config file', 2 ** 20, (n) => parseConfigList(listText.padEnd(n)).configs.length === 1],
  ['an ECH key file', 2 ** 20, (n) => EchKey.parse(echKey.toPem().padEnd(n)).length === 1],
  ['a length to size', 2 ** 30, (n) => suite.ciphertextLength(n) === n + 16],
])('%s works at %i bytes and not at one more', ([, limit, works]) => {
  expect(works(limit)).toBe(true);
  expect(codeOf(() => works(limit + 1))).toBe('TOO_LARGE');
});

test('ikm needs 32 bytes, and an export a whole length', () => {
  expect(codeOf(() => suite.deriveKeyPair(bytes(31)))).toBe('INVALID_ARGUMENT');
  for (const length of [-1, 1.5, '8', undefined]) {
    expect(codeOf(() => contexts().sender.export('', length))).toBe('INVALID_ARGUMENT');
  }
});
