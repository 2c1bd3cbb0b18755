// Runs the CMake build in a folder of its own for each variant.
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { cache, packageDir, run } from './common.mjs';

// Standard output stays clean for callers that print JSON.
const stdio = ['ignore', 2, 2];

/** Returns the build folder. The settings are fixed for a `variant`. */
export function configure(variant, { compiler, sanitize, constantTime } = {}) {
  const out = join(cache, `cmake-${variant}`);
  const defines = ['--CDCMAKE_MESSAGE_LOG_LEVEL=WARNING', ...(sanitize ? [`--CDHPKE_SANITIZE=${sanitize}`] : [])];
  if (constantTime) defines.push('--CDHPKE_CHECK_CONSTANT_TIME=ON');
  const args = [join(packageDir('cmake-js'), 'bin', 'cmake-js'), 'configure', '--log-level', 'warn', '--out', out];
  run(process.execPath, [...args, ...defines], { stdio, env: { ...process.env, ...(compiler && { CXX: compiler }) } });
  return out;
}

/** Builds `targets`, and returns the build folder. */
export function cmake(variant, targets, settings) {
  const out = configure(variant, settings);
  const jobs = String(availableParallelism());
  run('cmake', ['--build', out, '--config', 'Release', '--parallel', jobs, '--target', ...targets], { stdio });
  return out;
}
