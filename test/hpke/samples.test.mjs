// Messages that Go's crypto/hpke and pyca/cryptography sealed.
import { CipherSuite } from 'hpke-native';
import { describe, expect, test } from 'vitest';
import { hasPostQuantum, hex } from '../support/helpers.mjs';
import { hasShared, readShared } from '../support/shared.mjs';

const [go, pyca] = ['go', 'pyca'].map((name) => readShared(`samples/${name}.json`, { messages: [] }).messages);
const runs = ({ suite }) => hasPostQuantum || !suite.includes('kem');

test.skipIf(!hasShared)('every sample is there', () => expect([go.length, pyca.length]).toEqual([9, 8]));

describe.skipIf(!hasShared).for(['auto', 'evp'])('on %s', (engine) => {
  test.for(go.filter(runs))("Go's $suite", (sample) => {
    const suite = CipherSuite.parse(sample.suite, { engine });
    const key = suite.importPrivateKey(sample.privateKey);
    const receiver = suite.createReceiver(key, hex(sample.enc), { info: hex(sample.info) });
    const opened = sample.ciphertexts.map((ciphertext) => receiver.open(hex(ciphertext), hex(sample.aad)));
    expect(opened).toEqual(sample.expectedPlaintexts.map(hex));
    expect(receiver.export(hex(sample.exportContext), 48)).toEqual(hex(sample.expectedExport));
  });

  test.for(pyca.filter(runs))("pyca's $suite", (sample) => {
    const suite = CipherSuite.parse(sample.suite, { engine });
    const opened = suite.open(suite.importPrivateKey(sample.privateKey), hex(sample.message), {
      info: hex(sample.info),
    });
    expect(opened).toEqual(hex(sample.expectedPlaintext));
  });
});
