import { join } from 'node:path';
import { packageDir, run } from '../build/common.mjs';

/** Runs tests on the binary that is there, without the build that `npm test` starts with. */
export function vitest(args, env) {
  run(process.execPath, [join(packageDir('vitest'), 'vitest.mjs'), 'run', ...args], {
    env: { ...process.env, ...env },
  });
}
