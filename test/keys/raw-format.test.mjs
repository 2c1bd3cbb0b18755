// `format: 'raw'` is RFC 9180's deserialisation, and nothing more.

import { ECDH } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { ALL_KEMS, codeOf, hex, suiteOf } from '../support/helpers.mjs';
import { supported } from '../support/needs.mjs';
import { cat } from '../support/tls.mjs';
import { isPostQuantum, knownAnswers } from '../support/vectors.mjs';

const RAW = { format: 'raw' };

test.for(
  supported(
    knownAnswers.filter(({ mode }) => mode === 0),
    isPostQuantum,
  ),
)("reads a peer's keys for KEM $kem_id", (vector) => {
  const suite = suiteOf(vector.kem_id);
  const secret = hex(vector.skRm);
  const publicKey = suite.importPublicKey(new Uint8Array(hex(vector.pkRm)).buffer, RAW);
  expect(publicKey.export()).toEqual(hex(vector.pkRm));
  expect(suite.importPrivateKey(secret, RAW).publicKey.equals(publicKey)).toBe(true);
  expect(secret, "the caller's bytes").toEqual(hex(vector.skRm));
});

describe.for(supported(ALL_KEMS))('%s', (kem) => {
  const suite = suiteOf(kem);
  const pair = suite.generateKeyPair();

  test.for([
    ['importPublicKey', pair.publicKey],
    ['importPrivateKey', pair.privateKey],
  ])('%s refuses every other form', ([call, key]) => {
    const code = (input) => codeOf(() => suite[call](input, RAW));
    const raw = key.export();
    const files = /^MLKEM.*-P/.test(kem) ? [] : [key.export('der'), key.export('pem'), pair.privateKey.export('pem')];
    for (const bytes of [
      key.export('hex'),
      key.export('base64'),
      raw.subarray(1),
      cat([0], raw),
      cat(raw, '\n'),
      '',
      Buffer.alloc(2 ** 21),
      ...files,
    ]) {
      expect(code(Buffer.from(bytes)), `${bytes.length} bytes`).toBe('INVALID_KEY');
    }
    for (const other of [key.export('hex'), key.export('jwk'), key, [...raw], undefined])
      expect(code(other)).toBe('INVALID_ARGUMENT');
  });
});

test.for(['compressed', 'hybrid'])('a %s NIST point is refused', (form) => {
  const suite = suiteOf('P-256');
  const point = ECDH.convertKey(suite.generateKeyPair().publicKey.export(), 'prime256v1', undefined, undefined, form);
  expect(codeOf(() => suite.importPublicKey(point, RAW))).toBe('INVALID_KEY');
});

test("an unknown option is an error, and Array.map's index is not", () => {
  const suite = suiteOf();
  const raw = suite.generateKeyPair().publicKey.export();
  for (const call of ['importPublicKey', 'importPrivateKey']) {
    for (const options of [
      { format: 'pem' },
      { format: '' },
      { fromat: 'raw' },
      'raw',
      { format: 'raw', passphrase: 'a' },
    ]) {
      expect(
        codeOf(() => suite[call](raw, options)),
        `${call} with ${JSON.stringify(options)}`,
      ).toBe('INVALID_ARGUMENT');
    }
    expect([raw, raw.toString('hex')].map(suite[call], suite).map(({ kem }) => kem)).toEqual(['X25519', 'X25519']);
  }
});
