// Runs the docs' `js` and `sh` blocks. Their `console` blocks build or install the project, and are
// run by .ci/run and scripts/check/package.mjs.
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as main from 'hpke-native';
import * as ech from 'hpke-native/ech';
import * as ohttp from 'hpke-native/ohttp';
import { describe, expect, onTestFinished, test } from 'vitest';
import { CLI } from './support/cli.mjs';
import { hasPostQuantum } from './support/helpers.mjs';
import { codeBlocks } from './support/markdown.mjs';
import { node, root, run, scratchDir } from './support/tools.mjs';

const read = (page) => readFileSync(join(root, page), 'utf8');
const pages = [
  'README.md',
  'SECURITY.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/** A project that has us and the npm peers installed, and our command on its path. */
function project() {
  const dir = scratchDir(onTestFinished);
  mkdirSync(join(dir, 'node_modules'));
  for (const name of ['hpke', '@hpke', '@hono'])
    symlinkSync(join(root, 'node_modules', name), join(dir, 'node_modules', name));
  symlinkSync(root, join(dir, 'node_modules', 'hpke-native'));
  symlinkSync(CLI, join(dir, 'hpke-native'));
  return dir;
}

describe.for(pages)('%s', (page) => {
  for (const [index, code] of codeBlocks(page, 'js').entries()) {
    test.skipIf(code.includes('X-Wing') && !hasPostQuantum)(
      `example ${index + 1} prints what its comments say`,
      async () => {
        const cwd = project();
        writeFileSync(join(cwd, 'example.mjs'), code);
        const { status, stdout, stderr } = await node(['example.mjs'], { cwd });
        expect(status, stderr).toBe(0);
        const promised = [...code.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, text]) => `${text}\n`);
        expect([promised.length > 0, String(stdout)]).toEqual([true, promised.join('')]);
      },
    );
  }

  for (const [index, code] of codeBlocks(page, 'sh').entries()) {
    test(`shell example ${index + 1} runs`, async () => {
      const cwd = project();
      const env = { ...process.env, PATH: `${cwd}:${process.env.PATH}` };
      const { status, stdout, stderr } = await run('sh', ['-ec', code], { cwd, env });
      expect(status, stderr).toBe(0);
      for (const [, promised] of code.matchAll(/# prints (.*)/g)) expect(String(stdout)).toContain(promised);
    });
  }

  test('links only to files that exist', () => {
    const targets = [...read(page).matchAll(/\]\(([^)#:]+)(#[^)]*)?\)/g)].map(([, target]) => target);
    expect(targets.filter((target) => !existsSync(join(root, dirname(page), target)))).toEqual([]);
  });
});

test.for([
  ['docs/api.md', main],
  ['docs/ech.md', ech],
  ['docs/ohttp.md', ohttp],
])('%s names every export and every method', ([page, exports]) => {
  const names = Object.entries(exports)
    .filter(([name]) => !/^(default|module\.exports)$/.test(name))
    .flatMap(([name, value]) => [name, ...Object.getOwnPropertyNames(value.prototype ?? {})]);
  expect(names.filter((name) => name !== 'constructor' && !read(page).includes(name))).toEqual([]);
});
