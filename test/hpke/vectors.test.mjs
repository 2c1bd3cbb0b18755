import { readFileSync } from 'node:fs';
import { CipherSuite } from 'hpke-native';
import { describe, expect, onTestFinished, test } from 'vitest';
import { codeOf, hasPostQuantum } from '../support/helpers.mjs';
import { hasShared, readShared } from '../support/shared.mjs';
import { node, scratchDir } from '../support/tools.mjs';
import { checkVector, knownAnswers, specOf, usesTurboShake } from '../support/vectors.mjs';

const rfc = readShared('vectors/rfc9180.json');
const edge = readShared('vectors/hpke-edge.json');
const pq = readShared('vectors/hpke-pq.json');
const TITLE = 'mode $mode, KEM $kem_id, KDF $kdf_id, AEAD $aead_id';

describe('our own known answers', () => {
  test.for(knownAnswers.filter((vector) => hasPostQuantum || vector.kem_id < 0x40))(TITLE, (vector) =>
    checkVector(vector),
  );

  test('they hold each mode, KEM, KDF and AEAD', () => {
    const count = (field) => new Set(knownAnswers.map((vector) => vector[field])).size;
    expect(['mode', 'kem_id', 'kdf_id', 'aead_id'].map(count)).toEqual([4, 11, 5, 4]);
  });

  test('the npm peers still give them', async () => {
    const file = `${scratchDir(onTestFinished)}/again.json`;
    const { status, stderr } = await node(['scripts/known-answers.mjs', file]);
    expect(status, stderr).toBe(0);
    expect(JSON.parse(readFileSync(file, 'utf8'))).toEqual(knownAnswers);
  });
});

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
