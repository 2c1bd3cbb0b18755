// Unpacks Debian packages, by default Debian 13's, into the project, without root and without touching apt's own state.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cache, capture, probe, progress } from './common.mjs';

const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';
const ARCHITECTURES = { x64: 'amd64', arm64: 'arm64' };

/** The machine's own Debian mirrors, as sources for a release and its security updates. */
function sources(architecture, wanted) {
  // Without --no-release-info apt lists nothing on a machine that has never run `apt-get update`.
  const format = ['--no-release-info', '--format', '$(REPO_URI) $(RELEASE)'];
  const targets = (probe('apt-get', ['indextargets', ...format]) ?? '').split('\n');
  const line = (pattern, release) => {
    const uri = targets.find((target) => pattern.test(target))?.split(' ')[0];
    return uri ? [`deb [arch=${architecture} signed-by=${KEYRING}] ${uri} ${release} main`] : [];
  };
  const main = line(/ (bullseye|bookworm|trixie|forky|sid|stable|oldstable|testing)$/, wanted);
  if (wanted === 'sid') return main;
  const security = line(/ (bullseye|bookworm|trixie|stable|oldstable)-security$/, `${wanted}-security`);
  return main.length > 0 ? [...main, ...security] : [];
}

function download(work, architecture, lines, packages) {
  for (const dir of ['lists/partial', 'cache/archives/partial', 'debs']) {
    mkdirSync(join(work, dir), { recursive: true });
  }
  writeFileSync(join(work, 'sources.list'), `${lines.join('\n')}\n`);
  writeFileSync(join(work, 'status'), '');
  // The system's hooks would run after `update` and change the system's caches.
  writeFileSync(
    join(work, 'apt.conf'),
    ['Pre-Invoke', 'Post-Invoke', 'Post-Invoke-Success'].map((hook) => `#clear APT::Update::${hook};\n`).join(''),
  );
  const settings = Object.entries({
    'Dir::Etc::sourcelist': join(work, 'sources.list'),
    'Dir::Etc::sourceparts': '-',
    'Dir::State::lists': join(work, 'lists'),
    'Dir::State::status': join(work, 'status'),
    'Dir::Cache': join(work, 'cache'),
    'APT::Architecture': architecture,
    'APT::Architectures': architecture,
    'APT::Update::Error-Mode': 'any',
    'Acquire::Languages': 'none',
    'Acquire::Retries': '3',
  }).flatMap(([name, value]) => ['-o', `${name}=${value}`]);
  const apt = (...args) =>
    capture('apt-get', ['-q', '-c', join(work, 'apt.conf'), ...settings, ...args], { cwd: join(work, 'debs') });

  progress(`reading Debian's package index (${architecture})`);
  apt('update');
  progress(`downloading ${packages.join(', ')}`);
  apt('download', ...packages);
  return readdirSync(join(work, 'debs')).map((name) => join(work, 'debs', name));
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error.code === 'EPERM';
  }
}

function removeAbandonedDownloads() {
  for (const name of readdirSync(cache)) {
    const pid = /^partial-(\d+)-/.exec(name)?.[1];
    if (pid && !isRunning(Number(pid))) rmSync(join(cache, name), { recursive: true, force: true });
  }
}

/** The folder that holds the unpacked packages, or undefined where apt cannot supply them. */
export function debianTree(name, arch, packages, release = 'trixie') {
  const tree = join(cache, `${name}-${arch}`);
  if (existsSync(tree)) return tree;
  const architecture = ARCHITECTURES[arch];
  const lines = architecture && existsSync(KEYRING) ? sources(architecture, release) : [];
  if (lines.length === 0) return undefined;

  mkdirSync(cache, { recursive: true });
  removeAbandonedDownloads();
  const work = mkdtempSync(join(cache, `partial-${process.pid}-`));
  try {
    const debs = download(work, architecture, lines, packages);
    progress('unpacking');
    for (const deb of debs) capture('dpkg', ['-x', deb, join(work, 'tree')]);
    // The tree appears whole or not at all. A build beside this one may have got there first.
    if (!existsSync(tree)) renameSync(join(work, 'tree'), tree);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return tree;
}
