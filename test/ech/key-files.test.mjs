// What may follow a key and its configs in a file (RFC 9934, section 3).

import { EchKey, parseConfigList } from 'hpke-native/ech';
import { describe, expect, test } from 'vitest';
import { codeOf, nodeKeyPair, suiteOf } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';

const [rsa, ec] = await Promise.all([
  nodeKeyPair('rsa', { modulusLength: 1024 }),
  nodeKeyPair('ec', { namedCurve: 'P-256' }),
]);
const pem = ({ privateKey }, type, more) => privateKey.export({ format: 'pem', type, ...more });
const locked = { cipher: 'aes-128-cbc', passphrase: 'secret' };
const CERTIFICATE = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n';

describe.for(supported(['X25519', 'P-256', 'X-Wing']))('a %s key file', (kem) => {
  const [key, next] = [1, 2].map((configId) => EchKey.generate({ publicName: 'a.example', configId, kem }));
  const old = suiteOf(kem).generateKeyPair().privateKey.export('pem');

  test.for([
    ['a TLS certificate and key', CERTIFICATE + pem(ec, 'pkcs8')],
    ['an RSA key', pem(rsa, 'pkcs1') + pem(rsa, 'pkcs8')],
    ['encrypted keys', pem(ec, 'sec1', locked) + pem(ec, 'pkcs8', locked)],
    ['an old key', old],
    ['a commented-out copy', next.toPem().replace(/^(?=.)/gm, '# ')],
  ])('may be followed by %s', ([, rest]) => {
    expect(EchKey.parse(key.toPem() + rest)).toEqual([key]);
    expect(EchKey.parse((key.toPem() + rest).replaceAll('\n', '\r'))).toEqual([key]);
    expect(parseConfigList(key.toPem() + rest).configs).toEqual([key.config]);
    expect(EchKey.parse(key.toPem() + rest + next.toPem())).toEqual([key, next]);
  });

  test('is refused if a block is cut, or a key does not fit the configs after it', () => {
    const configOf = (one) => one.toPem().slice(one.toPem().indexOf('-----BEGIN ECHCONFIG'));
    for (const text of [
      key.toPem() + old.slice(0, -20),
      key.toPem() + pem(ec, 'pkcs8').replace(/\n.{64}\n(?=.*\n-----END)/, '\n'),
      key.toPem() + old + configOf(next),
      old + configOf(key),
      configOf(key) + old,
    ]) {
      expect(codeOf(() => EchKey.parse(text))).toBe('ECH_CONFIG');
    }
  });
});
