// The docs' scripts compile as strict TypeScript, once each `In TypeScript:` comment has replaced its next line.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { codeBlocks } from '../support/markdown.mjs';
import { node, plainEnv, root } from '../support/tools.mjs';
import { pages, project } from './project.mjs';

test('every script of the docs is strict TypeScript too', async () => {
  const cwd = project(onTestFinished);
  const files = pages.flatMap((page, folder) => {
    mkdirSync(join(cwd, String(folder)));
    const blocks = [...codeBlocks(page, 'js'), ...(page === 'docs/ohttp.md' ? codeBlocks(page, 'mjs') : [])];
    return blocks.map((code, index) => {
      const file = `${folder}/${/^\/\/ ([\w-]+)\.mjs\n/.exec(code)?.[1] ?? `${page.replace(/\W/g, '-')}-${index}`}.mts`;
      writeFileSync(join(cwd, file), code.replace(/\/\/ In TypeScript: (.*)\n.*/g, '$1'));
      return file;
    });
  });
  expect(files.length).toBeGreaterThan(15);
  const flags = '--noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node'.split(' ');
  const tsc = join(root, 'node_modules', 'typescript', 'bin', 'tsc');
  const { status, stdout } = await node([tsc, ...flags, ...files], { cwd, env: plainEnv });
  expect([String(stdout), status]).toEqual(['', 0]);
});
