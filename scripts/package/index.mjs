// @ts-check
// Builds all eight binaries, and leaves the release's tarball at the top of the checkout.
//   --locked   refuses any input that is not as scripts/build/inputs.lock.json has it
//   TARGET...  builds only these, such as linux-x64-glibc, into .cache/package, and packs nothing
import { copyFileSync, cpSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { parseArgs } from 'node:util';
import { awsLcSource } from '../build/aws-lc.mjs';
import { cache, capture, main, progress, root } from '../build/common.mjs';
import { differences, INPUTS, input, readLock } from '../build/inputs.mjs';
import { buildJavaScript } from '../build/javascript.mjs';
import { copyHeaders, copyNotices } from '../build/notices.mjs';
import { debianStatic } from '../build/openssl.mjs';
import { crossBuild } from './cross.mjs';
import { prebuild } from './prebuildify.mjs';
import { billOfMaterials, SBOM } from './sbom.mjs';
import { fileOf, nameOf, TARGETS } from './targets.mjs';
import { toolchain } from './toolchain.mjs';
import { zigNotices } from './zig.mjs';

const MAX_SIZE = 11e6;

// Of the thread library and the C runtime inside the binary for Windows on x64.
const MINGW_NOTICE = '/usr/share/doc/mingw-w64-common/copyright';

const stage = join(cache, 'package');

/** @param {string} arch A release always takes Debian 13's OpenSSL, whatever else this machine has. */
function opensslFor(arch) {
  const openssl = debianStatic(arch);
  if (!openssl) throw new Error("a release takes its OpenSSL from Debian's mirror, and this machine has none set up");
  return openssl;
}

/** @type {(names: string[], isLocked?: boolean) => import('../build/inputs.mjs').Lock} This runs before any input does. */
function checkInputs(names, isLocked) {
  /** @type {import('../build/inputs.mjs').Lock} */
  const used = { toolchain: toolchain() };
  for (const name of names) {
    const isOwnFolder = name === 'aws-lc' && process.env.HPKE_AWS_LC;
    used[name] = isOwnFolder ? [{ name: 'HPKE_AWS_LC', version: awsLcSource().version }] : input(name).packages;
  }
  const lines = differences(used, readLock());
  for (const line of lines) progress(line);
  if (isLocked && lines.length > 0) throw new Error('the inputs differ from the lock, which `npm run lock` rewrites');
  return used;
}

/** A copy of the package without binaries, so that the checkout keeps its own. */
async function stageFiles() {
  copyHeaders();
  await buildJavaScript();
  rmSync(stage, { recursive: true, force: true });
  /** @type {{ files: string[] }} */
  const { files } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  for (const name of ['package.json', 'README.md', 'LICENSE', ...files]) {
    if (!['prebuilds', SBOM].includes(name) && !name.startsWith('!'))
      cpSync(join(root, name), join(stage, name), { recursive: true });
  }
}

/** @param {import('../build/inputs.mjs').Lock} used */
function pack(used) {
  const [openssl, awsLc, licenses] = [opensslFor('x64'), awsLcSource(), join(stage, 'third-party', 'licenses')];
  copyNotices(openssl, awsLc, licenses);
  for (const [name, notice] of Object.entries({ 'mingw-w64.txt': MINGW_NOTICE, ...zigNotices() }))
    copyFileSync(notice, join(licenses, name));
  const bill = billOfMaterials(stage, used, { openssl: openssl.version, awsLc: awsLc.version });
  writeFileSync(join(stage, SBOM), `${JSON.stringify(bill, null, 1)}\n`);

  const npm = [join(input('npm').tree, 'bin', 'npm-cli.js'), 'pack', '--json', '--ignore-scripts'];
  const [{ filename }] = Object.values(JSON.parse(String(capture('node', npm, { cwd: stage }))));
  const { size } = statSync(join(stage, filename));
  if (size > MAX_SIZE) throw new Error(`the tarball is ${size} bytes; the limit is ${MAX_SIZE}`);
  renameSync(join(stage, filename), join(root, filename));
  progress(`${filename} is ${size} bytes`);
}

main(async () => {
  const { values, positionals } = parseArgs({ options: { locked: { type: 'boolean' } }, allowPositionals: true });
  const isWhole = positionals.length === 0;
  const targets = TARGETS.filter((target) => isWhole || positionals.includes(nameOf(target)));
  if (targets.length < positionals.length) throw new Error(`the targets are ${TARGETS.map(nameOf).join(', ')}`);
  const names = isWhole ? Object.keys(INPUTS) : [...new Set(['node', ...targets.flatMap(({ inputs }) => inputs)])];
  const used = checkInputs(names, values.locked);
  await stageFiles();
  const { tree: node } = input('node');
  Object.assign(process.env, { PATH: join(node, 'bin') + delimiter + process.env.PATH, npm_config_nodedir: node });
  for (const target of targets) {
    progress(`building ${nameOf(target)} (${target.linkage})`);
    if (target.linkage === 'static') prebuild(target, stage, opensslFor(target.arch));
    else await crossBuild(target, join(stage, fileOf(target)), opensslFor('x64'));
  }
  if (isWhole) pack(used);
});
