// Biome, tsc, clang-format, clang-tidy and actionlint, on every file that each can read, and the layers.
import { join } from 'node:path';
import { awsLcSource } from '../build/aws-lc.mjs';
import { configure } from '../build/cmake.mjs';
import { capture, captureEach, main, packageDir, progress, run } from '../build/common.mjs';
import { download } from '../build/download.mjs';
import { checkLayers } from './layers.mjs';

const filesLike = (...patterns) =>
  capture('git', ['ls-files', '--cached', '--others', '--exclude-standard', ...patterns]).split('\n');

main(async () => {
  const cpp = filesLike('*.c', '*.cc', '*.h');
  progress('Biome');
  run(process.execPath, [join(packageDir('@biomejs/biome'), 'bin', 'biome'), 'ci', '--error-on-warnings']);
  progress('tsc');
  // The second project is the scripts, benchmarks and examples that ask for it with @ts-check.
  for (const project of ['.', 'scripts']) {
    run(process.execPath, [join(packageDir('typescript'), 'bin', 'tsc'), '--noEmit', '--project', project]);
  }
  progress('layers');
  checkLayers([...cpp, ...filesLike('lib/*.ts')]);
  progress('actionlint');
  const { tree } = download('actionlint', { from: 'conda', packages: ['actionlint'], withNeeds: true });
  run(join(tree, 'bin', 'actionlint'), []);
  progress('clang-format');
  run('clang-format', ['--dry-run', '--Werror', ...cpp]);
  progress('clang-tidy');
  const onAwsLc = ['addon/algorithms/aws_lc.c', 'bench/rivals/aws-lc.cc'];
  const { source } = awsLcSource();
  const headers = ['-isystem', join(source, 'include'), '-isystem', join(source, '..', 'include'), '-Iaddon'];
  for (const file of onAwsLc)
    capture('clang-tidy', ['--quiet', file, '--', file.endsWith('.c') ? '-std=c11' : '-std=c++17', ...headers]);
  const [database, rest] = [
    configure('release'),
    cpp.filter((file) => file.endsWith('.cc') && !onAwsLc.includes(file)),
  ];
  await captureEach(
    'clang-tidy',
    rest.map((file) => ['--quiet', '-p', database, file]),
  );
});
