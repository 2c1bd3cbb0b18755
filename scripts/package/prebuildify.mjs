// Puts into place what the tarball carries beside the code: prebuilt binaries and licence notices.
//   (nothing)     both Linux binaries, and the notices. `npm pack` runs this.
//   --this        only this machine's binary, for one job of the release workflow
//   --notices     only the notices, around binaries that were built elsewhere
import { copyFileSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { libc } from './build/binary.mjs';
import { gypEnv, main, packageDir, probe, progress, root, run } from './build/common.mjs';
import { debianOpenssl, findOpenssl } from './build/openssl.mjs';
import { binaryStamp } from './build/stamps.mjs';

const CROSS = {
  x64: { prefix: 'x86_64-linux-gnu-', debianPackage: 'g++-x86-64-linux-gnu' },
  arm64: { prefix: 'aarch64-linux-gnu-', debianPackage: 'g++-aarch64-linux-gnu' },
};

function crossTools(arch) {
  if (arch === process.arch) return {};
  const { prefix, debianPackage } = CROSS[arch];
  if (!probe(`${prefix}g++`, ['--version']))
    throw new Error(`packing needs a cross compiler: install ${debianPackage}`);
  return { CC: `${prefix}gcc`, CXX: `${prefix}g++`, AR: `${prefix}ar`, PREBUILD_STRIP_BIN: `${prefix}strip` };
}

function prebuild(arch, tools) {
  progress(`prebuilding ${process.platform}-${arch} with OpenSSL ${findOpenssl({ arch, linkage: 'static' }).version}`);
  const args = ['--napi', '--strip', '--arch', arch, '--target', process.versions.node];
  if (libc()) args.push('--tag-libc', '--libc', libc());
  run(process.execPath, [join(packageDir('prebuildify'), 'bin.js'), ...args], {
    stdio: ['ignore', 2, 2],
    env: { ...gypEnv(), ...tools, HPKE_LINKAGE: 'static', JOBS: 'max', npm_config_loglevel: 'error' },
  });
}

function copyNotices() {
  const tree = debianOpenssl(process.arch);
  if (!tree) throw new Error("the licence notices come from Debian's packages, so pack on Debian");
  const dir = join(root, 'third-party', 'licenses');
  mkdirSync(dir, { recursive: true });
  for (const [name, debianPackage] of Object.entries({
    openssl: 'libssl-dev',
    zlib: 'zlib1g-dev',
    zstd: 'libzstd-dev',
  })) {
    copyFileSync(join(tree, 'usr/share/doc', debianPackage, 'copyright'), join(dir, `${name}.txt`));
  }
  // OpenSSL's notice refers to this text without holding it.
  copyFileSync('/usr/share/common-licenses/Apache-2.0', join(dir, 'Apache-2.0.txt'));
}

main(() => {
  const { values } = parseArgs({ options: { this: { type: 'boolean' }, notices: { type: 'boolean' } } });
  if (!values.this) copyNotices();
  if (!values.notices) {
    const builds = (values.this ? [process.arch] : Object.keys(CROSS)).map((arch) => [arch, crossTools(arch)]);
    rmSync(join(root, 'prebuilds'), { recursive: true, force: true });
    for (const [arch, tools] of builds) prebuild(arch, tools);
  }
  // npm runs `prepare` next, which must leave these binaries alone.
  binaryStamp.markFresh();
});
