// @ts-check
// Fetches the published vectors, and runs every message of them on both engines.
import { join } from 'node:path';
import { cache, main } from '../build/common.mjs';
import { fetchVectors } from './published.mjs';
import { vitest } from './vitest.mjs';

main(() => {
  fetchVectors();
  // These tests would otherwise prefer the shortened copies in ../shared.
  vitest(['test/hpke/published-vectors'], { HPKE_SHARED_DIR: join(cache, 'published'), HPKE_SKIP_NOTHING: '1' });
});
