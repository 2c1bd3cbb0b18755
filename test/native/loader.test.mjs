// What the loader and the build say of binaries that cannot work. `npm run check:package` has the real ones.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { checkLoads } from '../../scripts/build/binary.mjs';
import { node, plainEnv, scratchDir } from '../support/tools.mjs';

const dir = scratchDir(afterAll);
writeFileSync(`${dir}/host.node`, "\0this binary needs the runtime's OpenSSL 3.5 or later\0".repeat(9));

/** Loads a file that is no binary, but says that it needs the runtime's OpenSSL 3.5. */
async function complaintWith(versions) {
  const script = `Object.defineProperty(process, 'versions', { value: ${JSON.stringify(versions)} });
    try { require('hpke-native') } catch (error) { console.log(error.code, error.message) }`;
  return String(
    (await node(['-e', script], { env: { ...process.env, HPKE_NATIVE_BINARY: `${dir}/host.node` } })).stdout,
  );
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

test.concurrent.for(['3.5.0', '3.10.1', '4.0.0'])('it is opened on OpenSSL %s', async (openssl) => {
  expect(await complaintWith({ node: '26.0.0', openssl })).toMatch(/^ERR_HPKE_LOAD .*Correct or unset/);
});

test('a build fails if its binary needs a symbol that this system lacks', () => {
  writeFileSync(
    `${dir}/stray.cc`,
    'extern "C" { void __isoc99999_strtoul(); void* napi_register_module_v1(void*, void* exports) { ' +
      'if (!exports) __isoc99999_strtoul(); return exports; } }',
  );
  const flags = process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : [];
  execFileSync('c++', ['-shared', '-fPIC', ...flags, '-o', `${dir}/stray.node`, `${dir}/stray.cc`], { env: plainEnv });
  expect(() => checkLoads(`${dir}/stray.node`)).toThrow(/does not load: .*__isoc99999_strtoul/);
});
