import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { publishedCases, supported } from '../support/needs.mjs';
import { node, scratchDir } from '../support/tools.mjs';
import { checkVector, isPostQuantum, knownAnswers } from '../support/vectors.mjs';

const TITLE = 'mode $mode, KEM $kem_id, KDF $kdf_id, AEAD $aead_id';

describe('our own known answers', () => {
  for (const engine of [undefined, 'evp']) {
    test.for(supported(knownAnswers, isPostQuantum))(`on ${engine ?? 'auto'}: ${TITLE}`, (vector) =>
      checkVector(vector, engine),
    );
  }

  test('they hold each mode, KEM, KDF and AEAD', () => {
    const count = (field) => new Set(knownAnswers.map((vector) => vector[field])).size;
    expect(['mode', 'kem_id', 'kdf_id', 'aead_id'].map(count)).toEqual([4, 11, 5, 4]);
  });

  test('they hold every KEM in each of its modes', () => {
    for (const vector of knownAnswers) {
      const modes = knownAnswers.filter(({ kem_id }) => kem_id === vector.kem_id).map(({ mode }) => mode);
      expect(modes.sort(), `the modes of KEM ${vector.kem_id}`).toEqual(isPostQuantum(vector) ? [0, 1] : [0, 1, 2, 3]);
    }
  });

  test('the npm peers still give them', async () => {
    const file = `${scratchDir(onTestFinished)}/again.json`;
    const { status, stderr } = await node(['scripts/known-answers.mjs', file]);
    expect(status, stderr).toBe(0);
    expect(JSON.parse(readFileSync(file, 'utf8'))).toEqual(knownAnswers);
  });
});

test.for(publishedCases('vectors/hpke-edge.json', 5))('edge case %#', (vector) => checkVector(vector));
