import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { archivesFor } from '../../scripts/build/archives.mjs';
import { needs, program } from '../support/needs.mjs';
import { scratchDir } from '../support/tools.mjs';

function libDir(archives, privateLibs) {
  const dir = scratchDir(onTestFinished);
  for (const name of ['libcrypto.a', ...archives]) writeFileSync(join(dir, name), '');
  mkdirSync(join(dir, 'pkgconfig'));
  const description = `Name: c\nDescription: c\nVersion: 3.5.0\nLibs: -lcrypto\nLibs.private: ${privateLibs}\n`;
  if (privateLibs) writeFileSync(join(dir, 'pkgconfig', 'libcrypto.pc'), description);
  return dir;
}

describe.for(['-ljitter', '-l:libjitter.a'])('a libcrypto that asks for %s', needs(program('pkg-config')), (flag) => {
  test('is linked with that archive', () => {
    const dir = libDir(['libjitter.a', 'libz.a', 'libzstd.a'], `${flag} -lz -ldl -pthread`);
    expect(archivesFor(join(dir, 'libcrypto.a'), true)).toEqual({
      archives: [join(dir, 'libjitter.a'), join(dir, 'libz.a')],
      missing: [],
    });
  });

  test('is known to be incomplete without it', () => {
    expect(archivesFor(join(libDir([], flag), 'libcrypto.a'), true).missing).toEqual(['libjitter.a']);
  });
});

test('a libcrypto with no description is linked with the compression archives beside it', () => {
  const dir = libDir(['libzstd.a']);
  expect(archivesFor(join(dir, 'libcrypto.a'), true)).toEqual({ archives: [join(dir, 'libzstd.a')], missing: [] });
});
