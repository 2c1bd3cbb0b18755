// Finds an OpenSSL with HPKE for both builds. docs/install.md gives the order.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { archivesFor } from './archives.mjs';
import { nodePrefix, probe } from './common.mjs';
import { hasMirror } from './debian.mjs';
import { nodeHeadersDir } from './gyp.mjs';
import { input, isDownloaded } from './inputs.mjs';

const TRIPLETS = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };
const WINDOWS_LIBRARIES = ['ws2_32.lib', 'crypt32.lib', 'advapi32.lib', 'user32.lib'];

const hasHpke = (version) => {
  const [major, minor] = version.split('.').map(Number);
  return major > 3 || (major === 3 && minor >= 2);
};

function headerVersion(includeDir) {
  const header = join(includeDir, 'openssl', 'opensslv.h');
  if (!existsSync(header)) return undefined;
  return /OPENSSL_VERSION_STR\s+"([\d.]+)/.exec(readFileSync(header, 'utf8'))?.[1];
}

/** Node keeps opensslv.h in a folder for each platform, all of one version. Its official images keep only their own. */
export function nodeHeaderVersion(include) {
  const archs = join(include, 'openssl', 'archs');
  const folders = (existsSync(archs) ? readdirSync(archs) : []).flatMap((arch) =>
    ['asm', 'no-asm'].map((kind) => join(archs, arch, kind, 'include')),
  );
  return headerVersion(include) ?? folders.map(headerVersion).find(Boolean);
}

const firstFile = (dirs, names) => dirs.flatMap((dir) => names.map((name) => join(dir, name))).find(existsSync);

/** A static OpenSSL installed or built under `prefix`. Its `notes` name the archives that it lacks. */
function staticAt(prefix, arch, libDir) {
  const triplet = TRIPLETS[arch] ?? '';
  const include = join(prefix, 'include');
  const version = headerVersion(include);
  const libDirs = libDir ? [libDir] : [join('lib', triplet), 'lib64', 'lib', '.'].map((dir) => join(prefix, dir));
  const crypto = firstFile(libDirs, ['libcrypto.a', 'libcrypto_static.lib', 'libcrypto.lib']);
  if (!version || !hasHpke(version) || !crypto) return undefined;

  const { archives, missing } = archivesFor(crypto, arch === process.arch);
  return {
    linkage: 'static',
    version,
    includes: [...new Set([include, join(include, triplet)])].filter(existsSync),
    libraries: [crypto, ...archives, ...(process.platform === 'win32' ? WINDOWS_LIBRARIES : [])],
    prefix,
    notes: missing.map((name) => `${crypto} needs ${name}, which is not installed`),
  };
}

function fromRootDir(arch) {
  const prefix = process.env.OPENSSL_ROOT_DIR;
  const found = staticAt(resolve(prefix), arch);
  if (found) return found;
  throw new Error(
    `OPENSSL_ROOT_DIR is ${prefix}, which does not hold the headers and the static libcrypto of OpenSSL 3.2 or later`,
  );
}

const brewPrefix = () => probe('brew', ['--prefix', 'openssl@3']);

function fromSystem(arch) {
  const variable = (name) => probe('pkg-config', [`--variable=${name}`, 'libcrypto']);
  const prefix = variable('prefix');
  const found = prefix && staticAt(prefix, arch, variable('libdir'));
  if (found) return found;
  const brewed = brewPrefix();
  return brewed && staticAt(brewed, arch);
}

const runningVersion = /^[\d.]+/.exec(process.versions.openssl ?? '')?.[0];
const hostHasHpke = runningVersion !== undefined && hasHpke(runningVersion);

/** The folders that may hold the headers of the OpenSSL that this Node runs on. */
function hostIncludes(nodeDir) {
  const under = (prefixes, ...path) => prefixes.filter(Boolean).map((prefix) => join(prefix, ...path));
  if (String(process.config.variables.node_shared_openssl) !== 'true') {
    return under([nodeDir || nodeHeadersDir(), nodePrefix], 'include', 'node');
  }
  // conda-forge keeps a shared OpenSSL under Node's own prefix, and Homebrew under another.
  const system = probe('pkg-config', ['--variable=includedir', 'libcrypto']);
  return [...under([nodePrefix], 'include'), system, ...under([brewPrefix(), '/usr'], 'include')].filter(Boolean);
}

/** Node's own OpenSSL: its symbols are bound when the addon loads, so nothing is linked. */
function fromHost(nodeDir) {
  if (!hostHasHpke) return undefined;
  const series = (version) => version?.split('.', 2).join('.');
  for (const include of hostIncludes(nodeDir)) {
    const version = nodeHeaderVersion(include);
    if (series(version) === series(runningVersion)) {
      return { linkage: 'host', version, includes: [include], libraries: [], notes: [] };
    }
  }
  return undefined;
}

export function debianStatic(arch) {
  const name = `openssl-${arch}`;
  return isDownloaded(name) || hasMirror(arch) ? staticAt(join(input(name).tree, 'usr'), arch) : undefined;
}

/** `{ linkage, version, includes, libraries, notes }` for a build that will run on `arch`. */
export function findOpenssl({
  arch = process.arch,
  nodeDir = process.env.npm_config_nodedir,
  linkage = process.env.HPKE_LINKAGE || undefined,
} = {}) {
  if (![undefined, 'static', 'host'].includes(linkage)) throw new Error('HPKE_LINKAGE must be static or host');
  if (linkage === 'host') {
    const found = fromHost(nodeDir);
    if (found) return found;
    throw new Error(
      hostHasHpke
        ? `HPKE_LINKAGE=host needs the headers of this Node's OpenSSL ${runningVersion}, and found none of that version`
        : `HPKE_LINKAGE=host needs a Node with OpenSSL 3.2 or later; this one has ${process.versions.openssl}`,
    );
  }
  if (process.env.OPENSSL_ROOT_DIR) return fromRootDir(arch);

  const own = arch === process.arch;
  const system = own && fromSystem(arch);
  if (system && system.notes.length === 0) return system;
  const other = (own && !linkage && fromHost(nodeDir)) || debianStatic(arch);
  if (other) return { ...other, notes: [...(system?.notes ?? []), ...other.notes] };
  // Node may export what the missing archive holds, as it does zlib. Loading the binary will show that.
  if (system) return system;
  throw new Error(
    'found no OpenSSL 3.2 or later. Install its headers and static library (libssl-dev, openssl-libs-static, ' +
      '`brew install openssl@3`), or set OPENSSL_ROOT_DIR to one that you built.' +
      (linkage ? '' : ' Node 22.20 or later in the 22 line, and Node 24.5 or later, bring one of their own.'),
  );
}
