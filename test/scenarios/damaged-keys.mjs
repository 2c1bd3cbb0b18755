// Imports damaged forms of PKCS#12 and encrypted PKCS#8. Each must give a key or a refusal, and never a crash or a hang.
import assert from 'node:assert/strict';
import { build, CipherSuite } from 'hpke-native';
import { damaged, PASSPHRASE, seeds } from '../support/containers.mjs';

const suite = CipherSuite.parse('p-256,1,1');
const counts = { imported: 0, refused: 0 };
for (const seed of seeds(suite.generateKeyPair().privateKey.export('der'))) {
  for (const input of damaged(seed)) {
    for (const read of [
      () => suite.importPublicKey(input),
      () => suite.importPrivateKey(input, { passphrase: PASSPHRASE }),
    ]) {
      try {
        read();
        counts.imported++;
      } catch (error) {
        assert.equal(error.code, 'ERR_HPKE_INVALID_KEY', `${error.message} for ${input.toString('hex')}`);
        counts.refused++;
      }
    }
  }
}
assert(counts.imported > 100 && counts.refused > 1000, JSON.stringify(counts));
console.log(`damaged keys: ${counts.imported} imported and ${counts.refused} refused, on OpenSSL ${build.openssl}`);
