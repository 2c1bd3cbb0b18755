// Runs the CMake build in a folder of its own for each variant.
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { cache, packageDir, run } from './common.mjs';

/** Builds `targets` and returns the build folder. `compiler` and `sanitize` are fixed for a `variant`. */
export function cmake(variant, targets, { compiler, sanitize } = {}) {
  const out = join(cache, `cmake-${variant}`);
  const cmakeJs = join(packageDir('cmake-js'), 'bin', 'cmake-js');
  const options = { stdio: ['ignore', 2, 2], env: { ...process.env, ...(compiler && { CXX: compiler }) } };
  const defines = ['--CDCMAKE_MESSAGE_LOG_LEVEL=WARNING', ...(sanitize ? [`--CDHPKE_SANITIZE=${sanitize}`] : [])];
  run(process.execPath, [cmakeJs, 'configure', '--log-level', 'warn', '--out', out, ...defines], options);
  const jobs = String(availableParallelism());
  run('cmake', ['--build', out, '--config', 'Release', '--parallel', jobs, '--target', ...targets], options);
  return out;
}
