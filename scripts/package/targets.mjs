// @ts-check
// The eight binaries of a release, and how each is made on Debian 12 for x64.

/**
 * @typedef {object} Target
 * @property {'linux' | 'darwin' | 'win32'} platform
 * @property {'x64' | 'arm64'} arch
 * @property {'glibc' | 'musl'} [libc]
 * @property {'static' | 'host'} linkage A static one is built by prebuildify, with the flags in addon/binding.gyp.
 * @property {string} compiler A command, or `zig` for conda-forge's.
 * @property {Record<string, string>} needs Each command that it runs, and the Debian package that has it.
 * @property {string[]} inputs The downloads that it is made from, as scripts/build/inputs.mjs names them.
 * @property {string[]} [compile]
 * @property {string[]} [link]
 */

/** For every host-linked target. */
export const COMPILE = [
  '-std=c++17',
  '-O2',
  '-DNDEBUG',
  '-fvisibility=hidden',
  '-fstack-protector-strong',
  '-ffunction-sections',
  '-fdata-sections',
];

export const NM = 'llvm-nm-19';

const GCC_X64 = { compiler: 'x86_64-linux-gnu-g++', needs: { 'x86_64-linux-gnu-g++': 'g++' } };
const GCC_ARM64 = { compiler: 'aarch64-linux-gnu-g++', needs: { 'aarch64-linux-gnu-g++': 'g++-aarch64-linux-gnu' } };

// Compiled against glibc's headers, so nothing may be redirected to a function that only glibc has.
/** @param {string[]} flags */
const musl = (...flags) => ({
  compile: ['-fPIC', '-fno-plt', '-U_FORTIFY_SOURCE', ...flags],
  link: [
    ...['-shared', '-s', '-nodefaultlibs', '-lstdc++', '-lgcc_s', '-lgcc', '-l:libc.so'],
    '-Wl,-z,nodelete,-z,now,-z,relro,-z,noexecstack,--gc-sections,--exclude-libs,ALL',
  ],
});

/** @param {string} cpu */
const apple = (cpu) => ({
  compiler: 'clang++-19',
  inputs: ['openssl-x64', 'libcxx', 'darwin'],
  needs: { 'clang++-19': 'clang-19', 'ld64.lld-19': 'lld-19' },
  compile: ['-target', `${cpu}-apple-macos11`, '-nostdlibinc', '-nostdinc++'],
  link: [
    ...['-arch', cpu, '-platform_version', 'macos', '11.0', '11.0', '-bundle', '-dead_strip', '-x'],
    // Without chained fixups imports bind at their first call, where a missing one aborts.
    ...['-fixup_chains', '-adhoc_codesign'],
    ...['-exported_symbol', '_napi_register_module_v1', '-exported_symbol', '_node_api_module_get_api_version_v1'],
  ],
});

const WINDOWS = {
  compiler: 'x86_64-w64-mingw32-g++-posix',
  inputs: ['openssl-x64'],
  needs: { 'x86_64-w64-mingw32-g++-posix': 'g++-mingw-w64-x86-64-posix' },
  // With no NAPI_EXTERN, Node-API is called as OpenSSL is: through the jumps that windows.mjs writes.
  compile: ['-DNAPI_EXTERN=', '-DNOMINMAX', '-DWIN32_LEAN_AND_MEAN'],
  link: [
    '-shared',
    '-static',
    '-s',
    '-Wl,--gc-sections,--dynamicbase,--nxcompat,--high-entropy-va,--no-insert-timestamp',
  ],
};

// Debian has no compiler for Windows on arm64.
const WINDOWS_ARM64 = {
  compiler: 'zig',
  inputs: ['openssl-x64', 'zig'],
  needs: {},
  compile: ['-target', 'aarch64-windows-gnu', ...WINDOWS.compile],
  // Zig's linker sets the x64 build's protections by itself.
  link: ['-target', 'aarch64-windows-gnu', '-shared', '-s', '-Wl,--gc-sections'],
};

/** @type {Target[]} */
export const TARGETS = [
  {
    platform: 'linux',
    arch: 'x64',
    libc: 'glibc',
    linkage: 'static',
    inputs: ['openssl-x64', 'aws-lc', 'glibc-x64'],
    ...GCC_X64,
  },
  {
    platform: 'linux',
    arch: 'arm64',
    libc: 'glibc',
    linkage: 'static',
    inputs: ['openssl-arm64', 'aws-lc', 'glibc-arm64'],
    ...GCC_ARM64,
  },
  {
    platform: 'linux',
    arch: 'x64',
    libc: 'musl',
    linkage: 'host',
    inputs: ['openssl-x64', 'aws-lc', 'musl-x64'],
    ...GCC_X64,
    ...musl(),
  },
  {
    platform: 'linux',
    arch: 'arm64',
    libc: 'musl',
    linkage: 'host',
    inputs: ['openssl-x64', 'aws-lc', 'musl-arm64'],
    ...GCC_ARM64,
    ...musl('-mno-outline-atomics'),
  },
  { platform: 'darwin', arch: 'x64', linkage: 'host', ...apple('x86_64') },
  { platform: 'darwin', arch: 'arm64', linkage: 'host', ...apple('arm64') },
  { platform: 'win32', arch: 'x64', linkage: 'host', ...WINDOWS },
  { platform: 'win32', arch: 'arm64', linkage: 'host', ...WINDOWS_ARM64 },
];

/** @param {Target} target */
export const nameOf = ({ platform, arch, libc }) => [platform, arch, libc].filter(Boolean).join('-');

/** @param {Target} target Its place in the package. */
export const fileOf = ({ platform, arch, libc }) =>
  `prebuilds/${platform}-${arch}/${['hpke-native', libc, 'node'].filter(Boolean).join('.')}`;
