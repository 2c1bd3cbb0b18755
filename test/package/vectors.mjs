// All the vectors, on whichever runtime runs this: vectors.mjs SHARED_DIR LINKAGE
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import process from 'node:process';
import { build } from 'hpke-native';
import { checkVector, usesTurboShake } from '../support/vectors.mjs';

const [sharedDir, linkage] = process.argv.slice(2);
assert.equal(build.linkage, linkage);
const vectors = ['rfc9180', 'hpke-edge', 'hpke-pq']
  .flatMap((name) => JSON.parse(readFileSync(`${sharedDir}/vectors/${name}.json`, 'utf8')))
  .filter((vector) => !usesTurboShake(vector));
for (const vector of vectors) await checkVector(vector);
console.log(`${vectors.length} vectors on ${process.arch}`);
