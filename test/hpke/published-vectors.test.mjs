// The vectors of RFC 9180 and of the post-quantum draft. `npm run vectors` fetches both files, and runs only this one.
import { CipherSuite } from 'hpke-native';
import { describe, expect, test } from 'vitest';
import { codeOf } from '../support/helpers.mjs';
import { publishedCases, supported } from '../support/needs.mjs';
import { checkVector, isPostQuantum, specOf, usesTurboShake } from '../support/vectors.mjs';

const TITLE = 'mode $mode, KEM $kem_id, KDF $kdf_id, AEAD $aead_id';

describe('published vectors', () => {
  for (const engine of ['ossl-hpke', 'evp']) {
    test.for(publishedCases('vectors/rfc9180.json', 128))(`RFC 9180 on ${engine}: ${TITLE}`, (vector) =>
      checkVector(vector, engine),
    );
  }

  for (const engine of [undefined, 'evp']) {
    const draft = publishedCases('vectors/hpke-pq.json', 10, (all) => all.filter((vector) => !usesTurboShake(vector)));
    test.for(supported(draft, isPostQuantum))(`draft on ${engine ?? 'auto'}: ${TITLE}`, (vector) =>
      checkVector(vector, engine),
    );
  }

  test.for(publishedCases('vectors/hpke-pq.json', 3, (all) => all.filter(usesTurboShake)))(
    `TurboSHAKE is refused: ${TITLE}`,
    (vector) => expect(codeOf(() => new CipherSuite(specOf(vector)))).toBe('UNSUPPORTED'),
  );
});
