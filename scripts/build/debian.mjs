// Runs apt on another Debian release, from the machine's own mirror, without root and without touching apt's own state.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { capture, probe } from './common.mjs';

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

export const hasMirror = (arch) =>
  arch in ARCHITECTURES && existsSync(KEYRING) && sources(ARCHITECTURES[arch], 'sid').length > 0;

/** Reads the release's index into `work`, and returns an apt-get that downloads into its folder `debs`. */
export function aptIn(work, arch, release) {
  if (!hasMirror(arch)) throw new Error("this comes from Debian's mirror, and this machine has none set up");
  const architecture = ARCHITECTURES[arch];
  const lines = sources(architecture, release);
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
  apt('update');
  return apt;
}
