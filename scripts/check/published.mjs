// @ts-check
// The published HPKE vectors, as Debian and conda-forge ship them in the sources of two Go packages.
import { copyFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { cache } from '../build/common.mjs';
import { debianTree } from '../build/debian.mjs';
import { condaTree } from '../package/conda.mjs';

/** Puts the vectors where test/support/data.mjs looks for them, and returns their paths. */
export function fetchVectors() {
  const circl = debianTree('circl', 'x64', ['golang-github-cloudflare-circl-dev']);
  if (!circl) throw new Error("RFC 9180's vectors come from Debian's mirror, and this machine has none set up");
  const go = condaTree('go', 'x64', ['go-nocgo=1.26'], { withNeeds: true });
  const sources = {
    'rfc9180.json': join(
      circl,
      'usr/share/gocode/src/github.com/cloudflare/circl/hpke/testdata/vectors_rfc9180_5f503c5.json',
    ),
    'hpke-pq.json': join(go, 'go/src/crypto/hpke/testdata/hpke-pq.json'),
  };
  const dir = join(cache, 'published', 'vectors');
  mkdirSync(dir, { recursive: true });
  return Object.entries(sources).map(([name, source]) => {
    copyFileSync(source, join(dir, name));
    return join(dir, name);
  });
}
