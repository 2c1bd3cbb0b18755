// @ts-check
// The published HPKE vectors, as Debian and conda-forge ship them in the sources of two Go packages.
import { copyFileSync, mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { cache } from '../build/common.mjs';
import { download } from '../build/download.mjs';
import { goTree } from './go.mjs';

/** Puts the vectors where test/support/data.mjs looks for them, and returns their paths. */
export function fetchVectors() {
  const circl = download('circl', { from: 'debian', packages: ['golang-github-cloudflare-circl-dev'] }).tree;
  const sources = {
    'rfc9180.json': join(
      circl,
      'usr/share/gocode/src/github.com/cloudflare/circl/hpke/testdata/vectors_rfc9180_5f503c5.json',
    ),
    'hpke-pq.json': join(goTree(), 'go/src/crypto/hpke/testdata/hpke-pq.json'),
  };
  const dir = join(cache, 'published', 'vectors');
  mkdirSync(dir, { recursive: true });
  return Object.entries(sources).map(([name, source]) => {
    // Another check may be reading the file, so it is replaced in one step.
    const [path, partial] = [join(dir, name), join(dir, `${process.pid}.partial`)];
    copyFileSync(source, partial);
    renameSync(partial, path);
    return path;
  });
}
