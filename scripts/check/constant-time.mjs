// @ts-check
// Fails if code in addon/ branches on a secret, or takes an address from one. OpenSSL's own code is not judged.
import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { cmake } from '../build/cmake.mjs';
import { root, run } from '../build/common.mjs';

/** @type {(xml: string, tag: string) => string} */
const textOf = (xml, tag) => new RegExp(`<${tag}>(.*?)</${tag}>`, 's').exec(xml)?.[1] ?? '';

/**
 * The C and C++ libraries, our allocator and our assertions act for their caller. A report belongs to its first frame
 * outside them.
 * @param {string} frame
 */
const actsForCaller = (frame) =>
  /\/(libc\.so|libstdc\+\+|vgpreload)[^/]*$/.test(textOf(frame, 'obj')) ||
  textOf(frame, 'dir').startsWith('/usr/include') ||
  /^(allocator\.cc|failure\.h)$/.test(textOf(frame, 'file'));

/**
 * Runs the test under Valgrind, and returns the places in addon/ that were reported.
 * @param {string} out The build folder.
 * @param {string[]} args
 */
function leaksIn(out, args) {
  const log = join(out, 'valgrind.xml');
  const flags = ['--error-limit=no', '--leak-check=no', '--num-callers=8', '--xml=yes', `--xml-file=${log}`];
  run('valgrind', [...flags, join(out, 'constant_time_test'), ...args]);
  const places = readFileSync(log, 'utf8')
    .split('<error>')
    .filter((report) => /^Uninit/.test(textOf(report, 'kind')))
    .map(
      (report) =>
        textOf(report, 'stack')
          .split('<frame>')
          .slice(1)
          .find((frame) => !actsForCaller(frame)) ?? '',
    )
    .map((frame) => `${relative(root, join(textOf(frame, 'dir'), textOf(frame, 'file')))}:${textOf(frame, 'line')}`);
  return [...new Set(places)].filter((place) => place.startsWith('addon/'));
}

export function checkConstantTime() {
  const out = cmake('constant-time', ['constant_time_test'], { compiler: 'g++', constantTime: true });
  if (!leaksIn(out, ['leak']).some((place) => place.startsWith('addon/algorithms/route.cc'))) {
    throw new Error('the constant-time check missed the branch that it must report');
  }
  const leaks = leaksIn(out, []);
  if (leaks.length === 0) return;
  throw new Error(`these lines depend on a secret. Mend them, or give Declassify a reason:\n${leaks.join('\n')}`);
}
