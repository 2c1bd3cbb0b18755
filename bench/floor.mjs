// Builds and drives floor.cc.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { build } from 'hpke-native';
import { cmake } from '../scripts/build/cmake.mjs';

export const POOL_THREADS = Number(process.env.UV_THREADPOOL_SIZE ?? 4);

export async function startFloor() {
  if (build.linkage !== 'static') throw new Error('the benchmark needs a static build: set HPKE_LINKAGE=static');
  // Whichever Node runs this, the C program must link the library that the addon did.
  process.env.HPKE_LINKAGE = 'static';
  const child = spawn(join(cmake('floor', ['floor']), 'floor'), { stdio: ['pipe', 'pipe', 'inherit'] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function answer() {
    const { value, done } = await lines.next();
    if (done) throw new Error('the C program failed a check of its own');
    return value;
  }
  const version = await answer();
  if (version !== build.openssl) throw new Error(`the addon has OpenSSL ${build.openssl}, the C program ${version}`);

  return {
    /** A contender. One of its operations is `each` of the program's. */
    contender: (work, { kem = 0x20, auth = false, size = 1024, each = 1 }) => ({
      async time(count) {
        child.stdin.write(`${work} ${kem} ${Number(auth)} ${size} ${POOL_THREADS} ${count * each}\n`);
        return Number(await answer());
      },
    }),
    stop: () => child.stdin.end(),
  };
}
