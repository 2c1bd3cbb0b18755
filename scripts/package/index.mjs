// @ts-check
// Builds all eight binaries, and leaves the release's tarball at the top of the checkout.
import { copyFileSync, cpSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { cache, capture, main, probe, progress, root } from '../build/common.mjs';
import { copyNotices } from '../build/notices.mjs';
import { debianStatic } from '../build/openssl.mjs';
import { awsLcFor } from './aws-lc.mjs';
import { checkMicromamba } from './conda.mjs';
import { crossBuild } from './cross.mjs';
import { prebuild } from './prebuildify.mjs';
import { fileOf, NM, nameOf, TARGETS } from './targets.mjs';
import { zigNotices } from './zig.mjs';

const MAX_SIZE = 11e6;

// Of the thread library and the C runtime inside the binary for Windows on x64.
const MINGW_NOTICE = '/usr/share/doc/mingw-w64-common/copyright';

function checkTools() {
  const needs = Object.assign({ [NM]: 'llvm-19' }, ...TARGETS.map((target) => target.needs));
  const missing = Object.keys(needs).filter((command) => probe(command, ['--version']) === undefined);
  if (missing.length === 0) return;
  const packages = missing.map((command) => needs[command]).join(' ');
  throw new Error(`a release is built on Debian 12 for x64, and needs more tools. Run: apt-get install ${packages}`);
}

/** @param {string} arch A release always takes Debian 13's OpenSSL, whatever else this machine has. */
function opensslFor(arch) {
  const openssl = debianStatic(arch);
  if (!openssl) throw new Error("a release takes its OpenSSL from Debian's mirror, and this machine has none set up");
  return openssl;
}

/** A copy of the package without binaries, so that the checkout keeps its own. */
function stageFiles() {
  const stage = join(cache, 'package');
  rmSync(stage, { recursive: true, force: true });
  /** @type {{ files: string[] }} */
  const { files } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  for (const name of ['package.json', 'README.md', 'LICENSE', ...files]) {
    if (name !== 'prebuilds' && !name.startsWith('!')) cpSync(join(root, name), join(stage, name), { recursive: true });
  }
  const licenses = join(stage, 'third-party', 'licenses');
  copyNotices(opensslFor('x64'), TARGETS.map(awsLcFor).find(Boolean), licenses);
  for (const [name, notice] of Object.entries({ 'mingw-w64.txt': MINGW_NOTICE, ...zigNotices() })) {
    copyFileSync(notice, join(licenses, name));
  }
  return stage;
}

main(async () => {
  parseArgs({});
  checkTools();
  checkMicromamba('the glibc 2.28 that a release is linked against');
  const stage = stageFiles();
  for (const target of TARGETS) {
    progress(`building ${nameOf(target)} (${target.linkage})`);
    if (target.linkage === 'static') prebuild(target, stage, opensslFor(target.arch));
    else await crossBuild(target, join(stage, fileOf(target)), opensslFor('x64'));
  }
  const report = JSON.parse(String(capture('npm', ['pack', '--json', '--ignore-scripts'], { cwd: stage })));
  const [{ filename }] = Object.values(report);
  const { size } = statSync(join(stage, filename));
  if (size > MAX_SIZE) throw new Error(`the tarball is ${size} bytes; the limit is ${MAX_SIZE}`);
  renameSync(join(stage, filename), join(root, filename));
  progress(`${filename} is ${size} bytes`);
});
