// What the loader and the build say of binaries that cannot work. `npm run check:package` has the real ones.

import { execFileSync } from 'node:child_process';
import { copyFileSync, writeFileSync } from 'node:fs';
import { needs, program } from '../support/needs.mjs';
import 'hpke-native';
import { afterAll, expect, test } from 'vitest';
import { checkLoads } from '../../scripts/build/binary.mjs';
import { node, plainEnv, root, scratchDir } from '../support/tools.mjs';

const dir = scratchDir(afterAll);
writeFileSync(`${dir}/host.node`, "\0this binary needs the runtime's OpenSSL 3.5 or later\0".repeat(9));

/** Loads a file that is no binary, but says that it needs the runtime's OpenSSL 3.5. */
async function complaintWith(versions, file = 'host.node') {
  const script = `Object.defineProperty(process, 'versions', { value: ${JSON.stringify(versions)} });
    try { require('hpke-native') } catch (error) { console.log(error.code, error.message) }`;
  return String((await node(['-e', script], { env: { ...process.env, HPKE_NATIVE_BINARY: `${dir}/${file}` } })).stdout);
}

test.concurrent.for([
  [{ node: '20.19.0', openssl: '3.0.15+quic' }, 'Node 20.19.0 has 3.0.15+quic'],
  [{ node: '24.4.1', openssl: '3.0.16' }, 'Node 24.4.1 has 3.0.16'],
  [{ node: '22.0.0', openssl: '3.4.9' }, 'Node 22.0.0 has 3.4.9'],
  [{ node: '24.6.0', openssl: '3.5.0', bun: '1.3.0' }, 'Bun has none'],
])('a host-linked binary is not opened on %j', async ([versions, cause]) => {
  const complaint = await complaintWith(versions);
  expect(complaint).toContain(cause);
  expect(complaint).toMatch(/^ERR_HPKE_LOAD .*Node 22\.20 .*Node 24\.5 .*npm run build:source/);
});

test('a host-linked binary as large as one with AWS-LC gets the same advice', async () => {
  writeFileSync(`${dir}/large.node`, `${'\0'.repeat(3e6)}this binary needs the runtime's OpenSSL 3.5 or later\0`);
  const complaint = await complaintWith({ node: '20.19.0', openssl: '3.0.15' }, 'large.node');
  expect(complaint).toMatch(/^ERR_HPKE_LOAD .*Node 20\.19\.0 has 3\.0\.15.*Node 22\.20 /);
});

test.concurrent.for(['3.5.0', '3.10.1', '4.0.0'])('it is opened on OpenSSL %s', async (openssl) => {
  expect(await complaintWith({ node: '26.0.0', openssl })).toMatch(/^ERR_HPKE_LOAD .*Correct or unset/);
});

const REPORT = `try { console.log(typeof require(${JSON.stringify(root)}).CipherSuite) }
  catch (error) { console.log(error.code, error.message) }`;
const report = async (flags, binary) => {
  const env = { ...process.env, ...(binary && { HPKE_NATIVE_BINARY: binary }) };
  return String((await node([...flags, '-e', REPORT], { cwd: dir, env })).stdout);
};
const ownBinary =
  process.env.HPKE_NATIVE_BINARY ??
  process.report.getReport().sharedObjects.find((name) => /hpke.native.*node$/.test(name));

test('HPKE_NATIVE_BINARY may be a bare name', async () => {
  copyFileSync(ownBinary, `${dir}/hpke-native.glibc.node`);
  expect(await report([], 'hpke-native.glibc.node')).toBe('function\n');
  expect(await report([], 'absent.node')).toMatch(/there is no file \/.*absent\.node/);
});

test.concurrent.for([
  ['linux-arm64-glibc', `7f454c46${'00'.repeat(14)}b700${Buffer.from('\0libc.so.6\0').toString('hex')}`],
  ['linux-x64-musl', `7f454c46${'00'.repeat(14)}3e00`],
  ['darwin-arm64', 'cffaedfe0c000001'],
  ['win32-x64', `4d5a${'00'.repeat(58)}40000000504500006486`],
])('a binary for %s is named as that', async ([platform, head]) => {
  writeFileSync(`${dir}/${platform}.node`, head, 'hex');
  const complaint = await report([], `${platform}.node`);
  const isOurs = complaint.includes(`binary for ${platform}:`);
  expect(complaint).toMatch(isOurs ? /Correct or unset/ : new RegExp(`is for ${platform}\\. Deploy .*${process.arch}`));
});

test('a process that may not load addons is told which flags it needs', async () => {
  const permission = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const code = [`${root}/dist/*`, `${root}/package.json`].map((path) => `--allow-fs-read=${path}`);
  const confined = [permission, ...code, `--allow-fs-read=${ownBinary}`];
  for (const flags of [confined, [permission, ...code, '--allow-addons'], ['--no-addons']]) {
    const complaint = await report(flags, ownBinary);
    expect(complaint).toMatch(/^ERR_HPKE_LOAD .*--allow-addons.*--allow-fs-read/);
    expect(complaint).not.toMatch(/build:source/);
  }
  expect(await report([...confined, '--allow-addons'], ownBinary)).toBe('function\n');
});

test('a build fails if its binary needs a symbol that this system lacks', needs(program('c++')), () => {
  writeFileSync(
    `${dir}/stray.cc`,
    'extern "C" { void __isoc99999_strtoul(); void* napi_register_module_v1(void*, void* exports) { ' +
      'if (!exports) __isoc99999_strtoul(); return exports; } }',
  );
  const flags = process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : [];
  execFileSync('c++', ['-shared', '-fPIC', ...flags, '-o', `${dir}/stray.node`, `${dir}/stray.cc`], { env: plainEnv });
  expect(() => checkLoads(`${dir}/stray.node`)).toThrow(/does not load: .*__isoc99999_strtoul/);
});
