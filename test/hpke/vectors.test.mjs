import { CipherSuite } from 'hpke-native';
import { describe, expect, test } from 'vitest';
import { codeOf, hasPostQuantum } from '../support/helpers.mjs';
import { hasShared, readShared } from '../support/shared.mjs';
import { checkVector, specOf, usesTurboShake } from '../support/vectors.mjs';

const rfc = readShared('vectors/rfc9180.json');
const edge = readShared('vectors/hpke-edge.json');
const pq = readShared('vectors/hpke-pq.json');
const TITLE = 'mode $mode, KEM $kem_id, KDF $kdf_id, AEAD $aead_id';

describe.skipIf(!hasShared)('known answers', () => {
  test('every case is there', () => {
    expect([rfc.length, edge.length, pq.length, pq.filter(usesTurboShake).length]).toEqual([128, 5, 13, 3]);
  });

  for (const engine of ['ossl-hpke', 'evp']) {
    test.for(rfc)(`RFC 9180 on ${engine}: ${TITLE}`, (vector) => checkVector(vector, engine));
  }

  test.for(edge)('edge case %#', (vector) => checkVector(vector));

  test.skipIf(!hasPostQuantum).for(pq.filter((vector) => !usesTurboShake(vector)))(`draft: ${TITLE}`, (vector) =>
    checkVector(vector),
  );

  test.for(pq.filter(usesTurboShake))(`TurboSHAKE is refused: ${TITLE}`, (vector) => {
    expect(codeOf(() => new CipherSuite(specOf(vector)))).toBe('UNSUPPORTED');
  });
});
