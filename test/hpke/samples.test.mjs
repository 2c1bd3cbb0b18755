// Messages that Go's crypto/hpke and pyca/cryptography sealed.

import { CipherSuite } from 'hpke-native';
import { describe, expect, test } from 'vitest';
import { readData } from '../support/data.mjs';
import { hex } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';

const [go, pyca] = ['go', 'pyca'].map((name) => readData(`samples/${name}.json`).messages);
const hasMlKem = ({ suite }) => suite.includes('kem');

test('every sample is there', () => expect([go.length, pyca.length]).toEqual([9, 8]));

describe.for(['auto', 'evp'])('on %s', (engine) => {
  test.for(supported(go, hasMlKem))("Go's $suite", (sample) => {
    const suite = CipherSuite.parse(sample.suite, { engine });
    const key = suite.importPrivateKey(sample.privateKey);
    const receiver = suite.createReceiver(key, hex(sample.enc), { info: hex(sample.info) });
    const opened = sample.ciphertexts.map((ciphertext) => receiver.open(hex(ciphertext), hex(sample.aad)));
    expect(opened).toEqual(sample.expectedPlaintexts.map(hex));
    expect(receiver.export(hex(sample.exportContext), 48)).toEqual(hex(sample.expectedExport));
  });

  test.for(supported(pyca, hasMlKem))("pyca's $suite", (sample) => {
    const suite = CipherSuite.parse(sample.suite, { engine });
    const opened = suite.open(suite.importPrivateKey(sample.privateKey), hex(sample.message), {
      info: hex(sample.info),
    });
    expect(opened).toEqual(hex(sample.expectedPlaintext));
  });
});
