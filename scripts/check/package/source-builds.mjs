// @ts-check
// Builds from source on machines that are set up unlike ours.
import assert from 'node:assert/strict';
import { copyFileSync, cpSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { download } from '../../build/download.mjs';
import { debianStatic } from '../../build/openssl.mjs';
import { nodeOf } from '../executables.mjs';
import { appWithTarball, at, expectVectors, installedIn, onPath, work } from './workspace.mjs';

/**
 * Builds with this Node and no npm settings of the machine's, runs the vectors, and returns what the build printed.
 * @param {string} name
 * @param {string} node
 * @param {import('./workspace.mjs').Env} env
 */
function expectHostBuild(name, node, env) {
  const app = appWithTarball(name);
  rmSync(join(installedIn(app), 'prebuilds'), { recursive: true });
  const output = at(app, 'sh', ['-ec', 'npm run build:source --prefix node_modules/hpke-native 2>&1'], {
    ...onPath(node),
    ...{ npm_config_userconfig: join(app, '.npmrc'), npm_config_nodedir: undefined, HPKE_LINKAGE: undefined },
    HPKE_AWS_LC: 'off',
    // These steps check how a build finds OpenSSL, so they save the optimiser's time.
    CXXFLAGS: '-O0',
    // A download of headers would fail here, since nothing listens on this port.
    NODEJS_ORG_MIRROR: 'http://127.0.0.1:9',
    ...env,
  });
  expectVectors(app, [node], { linkage: 'host', awsLc: false });
  return output;
}

/** @type {import('./workspace.mjs').Steps} */
export const steps = {
  // Node for Windows is like this one. node-gyp finds the headers in its cache, as it would after fetching them.
  'no-headers'() {
    const node = join(work, 'bare-node', 'bin', 'node');
    mkdirSync(dirname(node), { recursive: true });
    copyFileSync(nodeOf(24), node);
    const devdir = join(work, 'gyp-cache');
    const fetched = join(devdir, at(work, node, ['-p', 'process.versions.node']));
    cpSync(join(dirname(nodeOf(24)), '..', 'include'), join(fetched, 'include'), { recursive: true });
    writeFileSync(join(fetched, 'installVersion'), '99\n');
    assert.match(expectHostBuild('no-headers', node, { npm_config_devdir: devdir }), /asking node-gyp/);
  },

  // Ubuntu 26.04's static libcrypto needs an archive from another package.
  'missing-archive'() {
    const openssl = debianStatic('x64');
    assert.ok(openssl, "this check needs Debian's OpenSSL");
    const libdir = join(work, 'ubuntu-lib');
    mkdirSync(join(libdir, 'pkgconfig'), { recursive: true });
    for (const archive of openssl.libraries) symlinkSync(archive, join(libdir, archive.replace(/.*\//, '')));
    const description = [
      ...[`prefix=${openssl.prefix}`, `libdir=${libdir}`, 'Name: libcrypto', 'Description: a stand-in'],
      ...[`Version: ${openssl.version}`, 'Libs: -lcrypto', 'Libs.private: -l:libjitterentropy.a -lz -lzstd -ldl'],
    ];
    writeFileSync(join(libdir, 'pkgconfig', 'libcrypto.pc'), `${description.join('\n')}\n`);
    const output = expectHostBuild('missing-archive', nodeOf(24), { PKG_CONFIG_PATH: join(libdir, 'pkgconfig') });
    assert.match(output, /needs libjitterentropy\.a, which is not installed/);
  },

  // This Node's OpenSSL is a shared library, with its headers under the same prefix.
  conda() {
    const { tree } = download('conda-node', { from: 'conda', packages: ['nodejs=26'], withNeeds: true });
    const node = join(tree, 'bin', 'node');
    assert.equal(at(work, node, ['-p', 'process.config.variables.node_shared_openssl']), 'true');
    expectHostBuild('conda', node, { HPKE_LINKAGE: 'host', HPKE_AWS_LC: undefined });
  },
};
