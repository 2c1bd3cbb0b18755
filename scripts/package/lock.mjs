// @ts-check
// Rewrites the lock with today's version of every input, and with the compilers that are installed.
import { rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { main, progress } from '../build/common.mjs';
import { download } from '../build/download.mjs';
import { differences, INPUTS, LOCK_FILE, readLock } from '../build/inputs.mjs';
import { toolchain } from './toolchain.mjs';

main(() => {
  /** @type {import('../build/inputs.mjs').Lock} */
  const lock = { toolchain: toolchain() };
  const old = lock.toolchain?.filter(({ sha256 }) => !sha256).map(({ name }) => name) ?? [];
  if (old.length > 0) throw new Error(`apt no longer lists what is installed. Run: apt-get install ${old.join(' ')}`);
  for (const [name, wanted] of Object.entries(INPUTS)) {
    const { tree, packages } = download(`newest-${name}`, wanted);
    rmSync(dirname(tree), { recursive: true });
    lock[name] = packages;
  }
  for (const line of differences(lock, readLock())) progress(line);
  writeFileSync(LOCK_FILE, `${JSON.stringify(lock, null, 2)}\n`);
});
