// @ts-check
// Fetches packages from Debian, conda-forge or npm, takes their digests, and unpacks them. No script of theirs is run.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { cached, sha256 } from './cache.mjs';
import { cache, capture, probe, progress } from './common.mjs';
import { aptIn } from './debian.mjs';

/**
 * @typedef {object} Wanted
 * @property {'debian' | 'conda' | 'npm'} from
 * @property {string[]} packages
 * @property {string} [arch] This is Node's name for it, and `x64` by default.
 * @property {string} [release] Debian's is `trixie` by default.
 * @property {boolean} [withNeeds] Whether conda-forge's packages bring what they depend on.
 *
 * @typedef {{ name: string, version: string, build?: string, sha256?: string }} Package
 *
 * @typedef {object} Registry
 * @property {(wanted: Wanted, work: string) => Array<Package & { file: string }>} fetch
 * @property {(one: Package) => string} exactly Gives the way to ask for that version and no other.
 * @property {(file: string, tree: string, work: string) => unknown} unpack
 */

/** @type {Record<string, string>} */
export const CONDA_PLATFORMS = { x64: 'linux-64', arm64: 'linux-aarch64' };

/** @type {Record<Wanted['from'], Registry>} */
const REGISTRIES = {
  debian: {
    fetch({ packages, arch = 'x64', release = 'trixie' }, work) {
      aptIn(work, arch, release)('download', ...packages);
      return readdirSync(join(work, 'debs')).map((deb) => {
        const file = join(work, 'debs', deb);
        const [name = '', version = ''] = String(capture('dpkg-deb', ['--show', file])).split('\t');
        return { name: name.replace(/:.*/, ''), version, file };
      });
    },
    exactly: ({ name, version }) => `${name}=${version}`,
    unpack: (file, tree) => capture('dpkg', ['-x', file, tree]),
  },

  conda: {
    fetch({ packages, arch = 'x64', withNeeds }, work) {
      if (probe('micromamba', ['--version']) === undefined)
        throw new Error(`${packages[0]} comes from conda-forge, and there is no micromamba on the PATH to fetch it`);
      const store = join(cache, 'conda');
      const args = [
        ...['create', '--yes', '--json', '--download-only', '--override-channels', '--channel', 'conda-forge'],
        ...['--platform', String(CONDA_PLATFORMS[arch]), '--prefix', join(work, 'unused')],
        ...(withNeeds ? [] : ['--no-deps']),
      ];
      const report = capture('micromamba', [...args, ...packages], { env: { ...process.env, CONDA_PKGS_DIRS: store } });
      const files = String(capture('find', [store, '-name', '*.conda', '-o', '-name', '*.tar.bz2'])).split('\n');
      return JSON.parse(String(report)).actions.LINK.map(
        (/** @type {Record<string, string>} */ { name, version, build_string: build, fn }) => ({
          ...{ name, version, build },
          file: files.find((file) => basename(file) === fn),
        }),
      );
    },
    exactly: ({ name, version, build }) => `${name}==${version}=${build}`,
    unpack(file, tree, work) {
      const dir = join(work, `${basename(file)}.files`);
      capture('micromamba', ['package', 'extract', file, dir]);
      capture('cp', ['-alf', `${dir}/.`, tree]);
    },
  },

  npm: {
    fetch({ packages }, work) {
      const report = capture('npm', ['pack', '--json', '--ignore-scripts', ...packages], { cwd: work });
      return Object.values(JSON.parse(String(report))).map(({ name, version, filename }) => ({
        ...{ name, version },
        file: join(work, filename),
      }));
    },
    exactly: ({ name, version }) => `${name}@${version}`,
    unpack: (file, tree) => capture('tar', ['-xzf', file, '-C', tree, '--strip-components=1']),
  },
};

/**
 * Gives the folder that holds the unpacked packages, and what they really were.
 * @param {string} name
 * @param {Wanted} wanted
 * @param {Package[]} [locked] These versions are taken if the registry still has them.
 * @returns {{ tree: string, packages: Package[] }}
 */
export function download(name, wanted, locked) {
  const { fetch, exactly, unpack } = REGISTRIES[wanted.from];
  const dir = cached(name, [wanted, locked], (folder) => {
    const [work, tree] = [join(folder, 'work'), join(folder, 'tree')];
    for (const path of [work, tree]) mkdirSync(path);
    progress(`downloading ${wanted.packages.join(', ')}`);
    let found;
    try {
      found = locked && fetch({ ...wanted, packages: locked.map(exactly), withNeeds: false }, work);
    } catch {
      progress(`the locked versions of ${name} cannot be had, so the current ones are tried`);
    }
    found ??= fetch(wanted, work);
    found.sort((one, other) => (one.name < other.name ? -1 : 1));
    const packages = found.map(({ file, ...rest }) => ({ ...rest, sha256: sha256(readFileSync(file)) }));
    writeFileSync(join(folder, 'packages.json'), JSON.stringify(packages));
    for (const { file } of found) unpack(file, tree, work);
    rmSync(work, { recursive: true });
  });
  return { tree: join(dir, 'tree'), packages: JSON.parse(readFileSync(join(dir, 'packages.json'), 'utf8')) };
}
