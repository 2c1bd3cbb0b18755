// The lock of a release's inputs, and the workflow that must keep to it.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { differences, INPUTS, LOCK_FILE, readLock } from '../../scripts/build/inputs.mjs';
import { node, root, scratchDir } from '../support/tools.mjs';

const lock = readLock();
const workflow = (name) => readFileSync(join(root, '.github', 'workflows', `${name}.yml`), 'utf8');

test('the lock has a version and a SHA-256 for every input, and names no host', () => {
  expect(Object.keys(lock).sort()).toEqual([...Object.keys(INPUTS), 'toolchain'].sort());
  const isWhole = ({ name, version, sha256 }) => name && version && /^[\da-f]{64}$/.test(sha256);
  expect(Object.entries(lock).filter(([, packages]) => packages.length === 0 || !packages.every(isWhole))).toEqual([]);
  expect(readFileSync(LOCK_FILE, 'utf8')).not.toMatch(/:\/\/|\.(org|com|net)\b/);
});

test('every kind of difference from the lock is named', () => {
  const one = { name: 'a', version: '1', sha256: 'aa' };
  const against = (...used) => differences({ group: used }, { group: [one], other: [one] });
  expect({
    same: against(one),
    version: against({ ...one, version: '2' }),
    build: against({ ...one, build: 'h1' }),
    digest: against({ ...one, sha256: 'bb' }),
    noDigest: against({ ...one, sha256: undefined }),
    missing: against(),
    extra: against(one, { ...one, name: 'b' }),
  }).toEqual({
    same: [],
    version: ['group: a is locked as 1 (aa), and the build has 2 (aa)'],
    build: ['group: a is locked as 1 (aa), and the build has 1 h1 (aa)'],
    digest: ['group: a is locked as 1 (aa), and the build has 1 (bb)'],
    noDigest: ['group: a is locked as 1 (aa), and the build has 1 (no digest)'],
    missing: ['group: a is locked as 1 (aa), and the build has nothing'],
    extra: ['group: b is locked as nothing, and the build has 1 (aa)'],
  });
});

test('without a mirror, an OpenSSL that was downloaded earlier is still used, and no other is tried', async () => {
  const dir = scratchDir(onTestFinished);
  cpSync(join(root, 'scripts', 'build'), join(dir, 'scripts', 'build'), { recursive: true });
  const script = `
    import { mkdirSync, writeFileSync } from 'node:fs';
    import { cached } from './scripts/build/cache.mjs';
    import { INPUTS, readLock } from './scripts/build/inputs.mjs';
    import { debianStatic } from './scripts/build/openssl.mjs';
    const before = debianStatic('x64')?.version;
    cached('openssl-x64', [INPUTS['openssl-x64'], readLock()['openssl-x64']], (folder) => {
      mkdirSync(folder + '/tree/usr/include/openssl', { recursive: true });
      writeFileSync(folder + '/tree/usr/include/openssl/opensslv.h', 'OPENSSL_VERSION_STR "3.5.1"');
      writeFileSync(folder + '/tree/usr/libcrypto.a', '');
      writeFileSync(folder + '/packages.json', '[]');
    });
    console.log(before, debianStatic('x64')?.version);`;
  // An empty PATH hides apt, and with it the mirror.
  const { stdout, stderr } = await node(['--input-type=module', '-e', script], { cwd: dir, env: { PATH: '' } });
  expect([String(stdout).trim(), String(stderr)]).toEqual(['undefined 3.5.1', '']);
});

test.for(['release', 'checks'])('the %s workflow names each action by its commit', (name) => {
  const actions = workflow(name).match(/(?<=uses: )\S+/g);
  expect(actions.filter((action) => !/@[\da-f]{40}$/.test(action))).toEqual([]);
});

test('the job that builds a release runs no install script, and keeps to the lock', () => {
  const [job] = /^ {2}build:\n(?: {4}.*\n)+/m.exec(workflow('release'));
  expect(job.match(/\b(?:npm (?!pkg set)|npx |bash ).*/g)).toEqual([
    'npm ci --ignore-scripts',
    'npm run package -- --locked',
  ]);
});
