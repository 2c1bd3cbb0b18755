// Builds and drives the programs outside Node: floor.cc, and the rivals if they are asked for.
import { join } from 'node:path';
import { build } from 'hpke-native';
import { cmake } from '../scripts/build/cmake.mjs';
import { start } from '../scripts/build/common.mjs';
import { RIVALS } from './rivals/index.mjs';

export const POOL_THREADS = Number(process.env.UV_THREADPOOL_SIZE ?? 4);

async function startProgram(program) {
  const { child, nextLine: answer } = start(program);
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

export async function startFloor(withRivals) {
  if (build.linkage !== 'static') throw new Error('the benchmark needs a static build: set HPKE_LINKAGE=static');
  // Whichever Node runs this, the C program must link the library that the addon did.
  process.env.HPKE_LINKAGE = 'static';
  if (!build.awsLc) process.env.HPKE_AWS_LC = 'off';
  const { greeting, contender, stop } = await startProgram(join(cmake('floor', ['floor']), 'floor'));
  if (greeting !== build.openssl) throw new Error(`the addon has OpenSSL ${build.openssl}, the C program ${greeting}`);

  const rivals = [];
  for (const rival of withRivals ? RIVALS : []) rivals.push({ ...rival, ...(await startProgram(rival.build())) });
  return {
    contender,
    versions: rivals.map((rival) => `${rival.name} ${rival.greeting}`),
    rivals: (work, shape) =>
      Object.fromEntries(
        rivals
          .filter(({ kems }) => kems.includes(shape.kem) && !shape.auth)
          .map((rival) => [rival.name, rival.contender(work, shape)]),
      ),
    stop: () => [stop(), ...rivals.map((rival) => rival.stop())],
  };
}
