// @ts-check
// Every way to get the package: the tarball, a git URL, and building from source.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root } from '../../build/common.mjs';
import { nodeOf } from '../executables.mjs';
import {
  appWithTarball,
  at,
  expectVectors,
  expectWorks,
  installedIn,
  newApp,
  onPath,
  REPORT_LOAD,
  tarball,
  tool,
  which,
  work,
} from './workspace.mjs';

const BINARY = 'prebuilds/linux-x64/hpke-native.glibc.node';

/** @param {string} app */
const expectOneBinary = (app) =>
  assert.deepEqual(readdirSync(join(installedIn(app), 'prebuilds'), { recursive: true }), [
    'linux-x64',
    BINARY.slice('prebuilds/'.length),
  ]);

/** @type {(app: string, node: string, cause: RegExp) => string} The command that ERR_HPKE_LOAD gives. */
function remedyFor(app, node, cause) {
  const report = at(app, node, REPORT_LOAD);
  assert.match(report, /^ERR_HPKE_LOAD .*linux-x64-glibc/);
  assert.match(report, cause);
  return report.split('run: ')[1] ?? '';
}

/** @type {import('./workspace.mjs').Steps} */
export const steps = {
  install() {
    const bin = join(work, 'bin');
    mkdirSync(bin);
    for (const name of ['node', 'npm', 'sh']) symlinkSync(which(name), join(bin, name));
    const app = newApp('install');
    const env = { PATH: bin };
    assert.doesNotMatch(at(app, 'sh', ['-c', 'npm install --no-audit "$0" 2>&1', tarball], env), /warn/i);
    expectWorks(app, env);
    // There is no script to run from a lockfile either.
    at(app, 'npm', ['ci'], env);
    assert.doesNotMatch(readFileSync(join(app, 'package-lock.json'), 'utf8'), /hasInstallScript/);
    assert.deepEqual(
      readdirSync(join(app, 'node_modules')).filter((name) => !name.startsWith('.')),
      ['hpke-native'],
    );

    const packed = newApp('packed');
    const [{ filename }] = Object.values(JSON.parse(at(root, 'npm', ['pack', '--json', '--pack-destination', packed])));
    at(packed, 'npm', ['install', '--no-audit', `./${filename}`], env);
    expectWorks(packed, env);
    expectOneBinary(packed);
  },

  // The project, the home folder and Node itself all have a space in their paths.
  source() {
    const app = appWithTarball('my projects/a service');
    const home = join(work, 'Jo Bloggs');
    /** @type {(major: number, command: string) => string} */
    const buildWith = (major, command) => {
      const prefix = join(home, `node ${major}`);
      cpSync(dirname(dirname(nodeOf(major))), prefix, { recursive: true });
      return at(app, 'sh', ['-ec', command], {
        ...onPath(join(prefix, 'bin', 'node')),
        HOME: home,
        npm_config_nodedir: prefix,
      });
    };
    const binary = join(installedIn(app), BINARY);
    writeFileSync(binary, readFileSync(binary).fill(0, 0, 4));
    remedyFor(app, nodeOf(24), /invalid ELF header/);
    rmSync(binary);

    buildWith(24, remedyFor(app, nodeOf(24), /there is no file/));
    expectVectors(app, [nodeOf(24)], { linkage: 'host' });
    at(
      app,
      'openssl',
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout k -out c'.split(' '),
    );
    assert.equal(at(app, nodeOf(24), ['package/beside-node.cjs', 'first', 'k', 'c']), 'both work');

    buildWith(20, remedyFor(app, nodeOf(20), /Node 20\S+ has 3\.0/));
    expectVectors(app, [nodeOf(20)]);
  },

  // These take the last commit, not the files in the checkout.
  git() {
    const url = `git+${pathToFileURL(root)}`;
    const byNpm = newApp('git-npm');
    at(byNpm, 'npm', ['install', '--no-audit', '--allow-git=root', url]);

    const byPnpm = newApp('git-pnpm');
    // pnpm builds a git dependency only if it is told that it may.
    writeFileSync(join(byPnpm, 'pnpm-workspace.yaml'), 'dangerouslyAllowAllBuilds: true\n');
    at(byPnpm, tool('pnpm@latest', '@pnpm/exe.linux-x64/pnpm'), ['add', '--store-dir', join(work, 'pnpm-store'), url], {
      HPKE_AWS_LC: join(work, 'no such folder'),
    });
    const version = (/** @type {string} */ app) => at(app, 'node_modules/.bin/hpke-native', ['--version']);
    assert.match(version(byNpm), /AWS-LC/);
    assert.doesNotMatch(version(byPnpm), /AWS-LC/);
    for (const app of [byNpm, byPnpm]) {
      expectWorks(app);
      expectOneBinary(app);
    }
  },
};
