// The known answers and any published vectors, on both engines of whichever runtime runs this.
//   vectors.mjs LINKAGE [FILE...]
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import process from 'node:process';
import { build } from 'hpke-native';
import { checkVector, knownAnswers, usesTurboShake } from '../support/vectors.mjs';

const [linkage, ...files] = process.argv.slice(2);
assert.equal(build.linkage, linkage);
const published = files
  .flatMap((file) => JSON.parse(readFileSync(file, 'utf8')))
  .filter((vector) => !usesTurboShake(vector));
for (const vector of [...knownAnswers, ...published]) {
  for (const engine of [undefined, 'evp']) await checkVector(vector, engine);
}
const system = `${process.platform}-${process.arch}${build.awsLc ? ' with AWS-LC' : ''}`;
console.log(`${knownAnswers.length} + ${published.length} vectors on ${system}`);
