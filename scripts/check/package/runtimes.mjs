// @ts-check
// Runs the tarball on each runtime and system that can be had here.
import assert from 'node:assert/strict';
import { copyFileSync, cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dataDir } from '../../../test/support/data.mjs';
import { outcome, progress } from '../../build/common.mjs';
import { download } from '../../build/download.mjs';
import { oldGlibc } from '../../package/glibc.mjs';
import { muslDir } from '../../package/musl.mjs';
import { fileOf, nameOf, TARGETS } from '../../package/targets.mjs';
import { bun, deno, nodeOf } from '../executables.mjs';
import {
  appWithTarball,
  at,
  expectVectors,
  installedIn,
  NODES,
  REPORT_LOAD,
  tool,
  userEnv,
  work,
} from './workspace.mjs';

const PLATFORM_WORKS = 'failures, workers and the command work';
const USE_A_NEWER_NODE =
  /^ERR_HPKE_LOAD .*OpenSSL 3\.5 or later, and (Node 20\S+ has 3\.0|(Bun|Deno) has none).*Node 22\.20.*Node 24\.5.*build:source/;

/** @param {'x64' | 'arm64'} arch An official Node 22 on musl's loader and C library, which is near to Alpine but not it. */
function nodeOnMusl(arch) {
  const dir = join(work, `musl-${arch}`);
  mkdirSync(dir);
  const { cpu, gccLibraries, glibcLoader } = {
    x64: { cpu: 'x86_64', gccLibraries: '/usr/lib/x86_64-linux-gnu', glibcLoader: 'ld-linux-x86-64.so.2' },
    arm64: { cpu: 'aarch64', gccLibraries: '/usr/aarch64-linux-gnu/lib', glibcLoader: 'ld-linux-aarch64.so.1' },
  }[arch];
  const [node, loader] = [join(dir, 'node'), join(dir, `ld-musl-${cpu}.so.1`)];
  copyFileSync(join(muslDir(arch), 'libc.so'), loader);
  for (const name of ['libstdc++.so.6', 'libgcc_s.so.1', 'libatomic.so.1'])
    symlinkSync(join(gccLibraries, name), join(dir, name));
  const { tree } = download('musl-dev', { from: 'debian', arch, packages: ['musl-dev'] });
  const headers = join(tree, 'usr', 'include', `${cpu}-linux-musl`);
  const shim = join(dataDir, 'platforms', 'glibc-on-musl.c');
  at(dir, `${cpu}-linux-gnu-gcc`, [
    '-shared',
    '-fPIC',
    '-w',
    '-nostdlib',
    '-nostdinc',
    `-I${headers}`,
    '-o',
    glibcLoader,
    shim,
  ]);
  copyFileSync(nodeOf(22, `linux-${arch}`), node);
  at(dir, 'patchelf', ['--set-interpreter', loader, node]);
  return { node, env: { LD_LIBRARY_PATH: dir } };
}

/** @type {import('./workspace.mjs').Steps} */
export const steps = {
  runtimes() {
    const app = appWithTarball('runtimes');
    for (const runtime of [
      ...NODES.map((major) => [nodeOf(major)]),
      [bun()],
      [deno(), 'run', '--allow-read', '--allow-env', '--allow-ffi'],
    ]) {
      progress(`  ${at(app, runtime[0] ?? '', ['--version']).split('\n')[0]}`);
      expectVectors(app, runtime);
    }
    assert.equal(at(app, nodeOf(26), ['package/platform.mjs']), PLATFORM_WORKS);
    for (const target of TARGETS.filter((one) => nameOf(one) !== 'linux-x64-glibc')) {
      const other = { HPKE_NATIVE_BINARY: join('node_modules/hpke-native', fileOf(target)) };
      assert.match(at(app, nodeOf(20), REPORT_LOAD, other), new RegExp(`is for ${nameOf(target)}\\.`));
    }
    // This CPU has neither AVX2 nor ADX, so both libraries must choose their plainer code.
    expectVectors(app, ['qemu-x86_64', '-cpu', 'Westmere', nodeOf(22)]);
    // This CPU has AVX2 and no BMI2, which AWS-LC does not expect, so OpenSSL must do all of the work.
    expectVectors(app, ['qemu-x86_64', '-cpu', 'Haswell,-bmi2', nodeOf(22)], { awsLc: false });
    expectVectors(app, ['qemu-aarch64', '-L', '/usr/aarch64-linux-gnu', nodeOf(22, 'linux-arm64')], {
      system: 'linux-arm64',
    });
  },

  // Debian's libstdc++ needs a newer glibc, so conda-forge's stands beside the old one.
  glibc() {
    const app = appWithTarball('glibc');
    for (const [arch, emulator] of /** @type {const} */ ([
      ['x64', []],
      ['arm64', ['qemu-aarch64']],
    ])) {
      const lib = join(oldGlibc(arch), 'lib64');
      const gcc = join(download('libstdc++', { from: 'conda', arch, packages: ['libstdcxx', 'libgcc'] }).tree, 'lib');
      const loader = [join(lib, 'ld-2.28.so'), '--inhibit-cache', '--library-path', `${lib}:${gcc}`];
      const node = [...emulator, ...loader, nodeOf(22, `linux-${arch}`)];
      const [command = '', ...args] = node;
      assert.equal(at(app, command, [...args, '-p', 'process.report.getReport().header.glibcVersionRuntime']), '2.28');
      expectVectors(app, node, { system: `linux-${arch}` });
    }
  },

  musl() {
    const app = appWithTarball('musl');
    // As a host-linked binary for glibc would be, since these runtimes are on that.
    const host = { HPKE_NATIVE_BINARY: join(app, 'host.node') };
    copyFileSync(join(installedIn(app), 'prebuilds/linux-x64/hpke-native.musl.node'), host.HPKE_NATIVE_BINARY);
    at(app, 'patchelf', ['--replace-needed', 'libc.so', 'libc.so.6', host.HPKE_NATIVE_BINARY]);
    for (const runtime of [nodeOf(20), bun()]) assert.match(at(app, runtime, REPORT_LOAD, host), USE_A_NEWER_NODE);
    writeFileSync(join(app, 'load.cjs'), String(REPORT_LOAD[1]));
    assert.match(at(app, deno(), ['run', '--allow-all', 'load.cjs'], host), USE_A_NEWER_NODE);

    const onArm = nodeOnMusl('arm64');
    const emulated = ['qemu-aarch64', '-E', `LD_LIBRARY_PATH=${onArm.env.LD_LIBRARY_PATH}`, onArm.node];
    expectVectors(app, emulated, { linkage: 'host', system: 'linux-arm64' });

    const { node, env } = nodeOnMusl('x64');
    expectVectors(app, [node], { linkage: 'host', env });
    assert.equal(at(app, node, ['package/platform.mjs'], env), PLATFORM_WORKS);
    // This Node may not read its own executable, which is where we look for musl first.
    const confined = ['--permission', '--allow-addons', `--allow-fs-read=${app}`, '--no-warnings'];
    assert.equal(at(app, node, [...confined, '-p', "require('hpke-native').build.linkage"], env), 'host');
    const glibc = { ...env, HPKE_NATIVE_BINARY: join(installedIn(app), 'prebuilds/linux-x64/hpke-native.glibc.node') };
    assert.match(at(app, node, REPORT_LOAD, glibc), /linux-x64-musl: .* is for linux-x64-glibc\./);
  },

  windows() {
    const app = appWithTarball('windows');
    const env = {
      WINEPREFIX: join(work, 'wine'),
      WINEDEBUG: '-all',
      WINEDLLOVERRIDES: 'mscoree,mshtml=',
      NODE_SKIP_PLATFORM_CHECK: '1',
    };
    // Under wine, Node cannot write to a pipe.
    const wine = ['-c', 'wine "$@" >output 2>&1 </dev/null; status=$?; tr -d "\\r" <output; exit $status', 'sh'];
    const renamed = join(app, 'service.exe');
    copyFileSync(nodeOf(22, 'win-x64'), renamed);
    // A binary that asked for node.exe by name would now get another Node's.
    copyFileSync(nodeOf(20, 'win-x64'), join(app, 'node.exe'));
    try {
      at(app, 'sh', [...wine, 'winecfg', '-v', 'win10'], env);
      for (const node of [nodeOf(22, 'win-x64'), renamed]) {
        expectVectors(app, ['sh', ...wine, node], { linkage: 'host', system: 'win32-x64', awsLc: false, env });
        assert.equal(at(app, 'sh', [...wine, node, 'package/platform.mjs'], env), PLATFORM_WORKS);
      }
      assert.match(at(app, 'sh', [...wine, nodeOf(20, 'win-x64'), ...REPORT_LOAD], env), USE_A_NEWER_NODE);
    } finally {
      outcome('wineserver', ['--kill'], { env: { ...userEnv, ...env } });
    }
  },

  neighbours() {
    const app = appWithTarball('neighbours');
    const request =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout tls.key -out tls.crt';
    at(app, 'openssl', request.split(' '));
    const fips = { OPENSSL_CONF: join(app, 'fips.cnf') };
    writeFileSync(
      fips.OPENSSL_CONF,
      'openssl_conf = init\n[init]\nalg_section = algorithms\n[algorithms]\ndefault_properties = fips=yes\n',
    );
    const stopped = outcome('openssl', ['genpkey', '-algorithm', 'x25519'], { env: { ...userEnv, ...fips } });
    assert.equal(stopped.status, 1, 'an OpenSSL that reads this file stops working');
    for (const major of NODES) {
      for (const order of ['first', 'last']) {
        for (const env of [undefined, fips]) {
          assert.equal(
            at(app, nodeOf(major), ['package/beside-node.cjs', order, 'tls.key', 'tls.crt'], env),
            'both work',
          );
        }
      }
    }
    cpSync(join(app, 'package/under-jest.spec.cjs'), join(app, 'package/again.spec.cjs'));
    const jest = [join(tool('jest@30'), 'bin/jest.js'), '--runInBand', '--testMatch', '**/*.spec.cjs'];
    for (const env of ['node', tool('jest-environment-jsdom@30')]) at(app, nodeOf(24), [...jest, '--env', env]);
  },
};
