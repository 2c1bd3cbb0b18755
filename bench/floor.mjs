// Builds and drives the C programs: floor.cc, and boringssl.cc where Debian's package of it is installed.
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { build } from 'hpke-native';
import { cmake } from '../scripts/build/cmake.mjs';

export const POOL_THREADS = Number(process.env.UV_THREADPOOL_SIZE ?? 4);

async function start(name) {
  const child = spawn(join(cmake('floor', [name]), name), { stdio: ['pipe', 'pipe', 'inherit'] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function answer() {
    const { value, done } = await lines.next();
    if (done) throw new Error(`the C program ${name} failed a check of its own`);
    return value;
  }
  return {
    greeting: await answer(),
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

export async function startFloor() {
  if (build.linkage !== 'static') throw new Error('the benchmark needs a static build: set HPKE_LINKAGE=static');
  // Whichever Node runs this, the C program must link the library that the addon did.
  process.env.HPKE_LINKAGE = 'static';
  const { greeting, contender, stop } = await start('floor');
  if (greeting !== build.openssl) throw new Error(`the addon has OpenSSL ${build.openssl}, the C program ${greeting}`);

  const boring = existsSync('/usr/include/android/openssl/hpke.h') ? await start('boringssl') : undefined;
  if (!boring) console.error('BoringSSL is left out: install android-libboringssl-dev');
  return {
    contender,
    /** It has X25519 in base mode only. */
    boring: (work, shape) => (shape.kem === 0x20 && !shape.auth ? boring?.contender(work, shape) : undefined),
    stop: () => [stop(), boring?.stop()],
  };
}
