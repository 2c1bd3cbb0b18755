// The known answers, on whichever runtime runs this: vectors.mjs LINKAGE [SHARED_DIR]
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import process from 'node:process';
import { build } from 'hpke-native';
import { checkVector, knownAnswers, usesTurboShake } from '../support/vectors.mjs';

const [linkage, sharedDir] = process.argv.slice(2);
assert.equal(build.linkage, linkage);
const published = (sharedDir ? ['rfc9180', 'hpke-edge', 'hpke-pq'] : [])
  .flatMap((name) => JSON.parse(readFileSync(`${sharedDir}/vectors/${name}.json`, 'utf8')))
  .filter((vector) => !usesTurboShake(vector));
for (const vector of [...knownAnswers, ...published]) await checkVector(vector);
for (const vector of knownAnswers) await checkVector(vector, 'evp');
console.log(`${knownAnswers.length} + ${published.length} vectors on ${process.platform}-${process.arch}`);
