// Biome, tsc, clang-format, clang-tidy and actionlint, on every file that each can read, and the layers.
import { execFile } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { awsLcSource } from '../build/aws-lc.mjs';
import { configure } from '../build/cmake.mjs';
import { capture, main, packageDir, progress, root, run } from '../build/common.mjs';
import { condaTree } from '../package/conda.mjs';
import { checkLayers } from './layers.mjs';

async function clangTidy(files) {
  const database = configure('release');
  const reports = [];
  const lane = async () => {
    for (let file = files.pop(); file; file = files.pop()) {
      await promisify(execFile)('clang-tidy', ['--quiet', '-p', database, file], { cwd: root }).catch((error) => {
        reports.push(error.stdout || error.message);
      });
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, lane));
  if (reports.length > 0) throw new Error(`clang-tidy found faults\n${reports.join('\n')}`);
}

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
  run(join(condaTree('actionlint', 'x64', ['actionlint'], { withNeeds: true }), 'bin', 'actionlint'), []);
  progress('clang-format');
  run('clang-format', ['--dry-run', '--Werror', ...cpp]);
  progress('clang-tidy');
  const onAwsLc = ['addon/algorithms/aws_lc.c', 'bench/rivals/aws-lc.cc'];
  const { source } = awsLcSource();
  const headers = ['-isystem', join(source, 'include'), '-isystem', join(source, '..', 'include'), '-Iaddon'];
  for (const file of onAwsLc)
    capture('clang-tidy', ['--quiet', file, '--', file.endsWith('.c') ? '-std=c11' : '-std=c++17', ...headers]);
  await clangTidy(cpp.filter((file) => file.endsWith('.cc') && !onAwsLc.includes(file)));
});
