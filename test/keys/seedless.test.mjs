// ML-KEM private keys without their seed, which FIPS 203 calls decapsulation keys.
import { ml_kem512, ml_kem768, ml_kem1024 } from '@noble/post-quantum/ml-kem.js';
import { CipherSuite } from 'hpke-native';
import { describe, expect, test } from 'vitest';
import { readData } from '../support/data.mjs';
import { codeOf, flipped, hex, suiteOf } from '../support/helpers.mjs';
import { needs, POST_QUANTUM } from '../support/needs.mjs';

describe('an expanded key', needs(POST_QUANTUM), () => {
  test.for(Object.entries({ 'ML-KEM-512': ml_kem512, 'ML-KEM-768': ml_kem768, 'ML-KEM-1024': ml_kem1024 }))(
    "of noble's %s works, but has no raw form",
    ([kem, noble]) => {
      const suite = suiteOf(kem);
      const seeded = suite.generateKeyPair().privateKey;
      const { secretKey, publicKey } = noble.keygen(seeded.export());
      const key = suite.importPrivateKey(secretKey);
      const { cipherText, sharedSecret } = noble.encapsulate(publicKey);
      for (const propertyQuery of [undefined, 'provider=default']) {
        expect(new CipherSuite({ ...suite.ids, propertyQuery }).decapsulate(key, cipherText)).toEqual(
          Buffer.from(sharedSecret),
        );
      }
      expect(`${suite.open(key, suite.seal(seeded.publicKey, 'hello'))}`).toBe('hello');
      for (const same of [
        seeded,
        ...[key, key.export('pem'), key.export('der')].map((input) => suite.importPrivateKey(input)),
      ]) {
        expect(same.equals(key)).toBe(true);
        expect(same).toEqual(key);
      }
      for (const format of [undefined, 'raw', 'hex', 'base64', 'jwk'])
        expect(
          codeOf(() => key.export(format)),
          format,
        ).toBe('UNSUPPORTED');

      const refused = {
        "the format 'raw'": [secretKey, { format: 'raw' }],
        'a JWK': [{ ...seeded.export('jwk'), priv: Buffer.from(secretKey).toString('base64url') }],
        'a changed secret': [Buffer.from(secretKey).fill(0, 0, 384)],
        'a changed public part': [flipped(secretKey, 8 * (secretKey.length - 70))],
        'a changed hash': [flipped(secretKey, 8 * (secretKey.length - 40))],
      };
      for (const [name, args] of Object.entries(refused))
        expect(
          codeOf(() => suite.importPrivateKey(...args)),
          name,
        ).toBe('INVALID_KEY');
    },
  );

  test('of the JDK is written as the JDK wrote it', () => {
    const der = hex(readData('inputs/forms.json').find(({ kind }) => kind === 'ml-kem-expanded-key').input.hex);
    expect(suiteOf('ML-KEM-512').importPrivateKey(der).export('der')).toEqual(der);
  });
});
