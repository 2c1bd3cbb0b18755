// @ts-check
// The rivals outside Node, for --rivals. Each is a program of its own, and is never linked to ours.
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { awsLcSource } from '../../scripts/build/aws-lc.mjs';
import { cached } from '../../scripts/build/cache.mjs';
import { capture, progress, root } from '../../scripts/build/common.mjs';
import { goProgram } from '../../scripts/check/go.mjs';

const here = join(root, 'bench', 'rivals');

/** Builds the source that our binary has, but whole and by AWS-LC's own recipe. */
function awsLc() {
  const { source } = awsLcSource();
  const out = cached('aws-lc-rival', [source], (out) => {
    progress('building AWS-LC');
    const settings = ['BUILD_LIBSSL=OFF', 'BUILD_TESTING=OFF', 'BUILD_TOOL=OFF', 'DISABLE_GO=ON', 'DISABLE_PERL=ON'];
    capture('cmake', ['-S', source, '-B', out, '-DCMAKE_BUILD_TYPE=Release', ...settings.map((one) => `-D${one}`)]);
    capture('cmake', ['--build', out, '--parallel', String(availableParallelism()), '--target', 'crypto']);
  });
  const [library, program] = [join(out, 'crypto', 'libcrypto.a'), join(out, 'rival')];
  const includes = [join(source, 'include'), join(out, 'symbol_prefix_include')].map((dir) => `-I${dir}`);
  capture('c++', ['-std=c++17', '-O2', ...includes, '-o', program, join(here, 'aws-lc.cc'), library, '-pthread']);
  return program;
}

/** @type {Array<{ name: string, build: () => string, kems: number[] }>} Both are raced in base mode only. */
export const RIVALS = [
  { name: 'AWS-LC', build: awsLc, kems: [0x20] },
  {
    name: 'Go',
    build: () => goProgram(join(here, 'hpke.go')),
    kems: [0x10, 0x11, 0x12, 0x20, 0x41, 0x42, 0x50, 0x51, 0x647a],
  },
];
