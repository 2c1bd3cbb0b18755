// @ts-check
// Reads the eight binaries, four of which cannot be run here.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { darwinDir, libcxxDir } from '../../package/macos.mjs';
import { muslDir } from '../../package/musl.mjs';
import { symbols } from '../../package/symbols.mjs';
import { fileOf, nameOf, TARGETS } from '../../package/targets.mjs';
import { IMPORTS_HEADING } from '../../package/windows.mjs';
import { nodeOf } from '../executables.mjs';
import { appWithTarball, at, installedIn, work } from './workspace.mjs';

/** @typedef {(path: string, target: import('../../package/targets.mjs').Target) => void} Check */

const ENTRY_POINTS = ['napi_register_module_v1', 'node_api_module_get_api_version_v1'];
const HOST_NODES = [22, 24, 26];

/** @type {(text: string, pattern: RegExp) => string[]} */
const all = (text, pattern) => [...text.matchAll(pattern)].map(([, found]) => String(found));

/** @type {(...files: string[]) => Set<string>} */
const elfExports = (...files) =>
  new Set([...symbols(['--dynamic', '--defined-only', ...files])].map((name) => name.replace(/@.*/, '')));

/** @type {(what: string, needed: string[], has: (name: string) => boolean) => void} */
function expectFound(what, needed, has) {
  assert.ok(needed.length > 0, `no import was read for ${what}`);
  assert.deepEqual(
    needed.filter((name) => !has(name)),
    [],
    `imports that ${what} lacks`,
  );
}

/** @type {Check} */
function checkElf(path, { arch, libc }) {
  const readelf = (/** @type {string} */ flag) => at(work, 'readelf', ['-W', flag, path]);
  assert.deepEqual(all(readelf('--dyn-syms'), /(?:GLOBAL|WEAK|UNIQUE) +\w+ +\d+ (\S+)/g).sort(), ENTRY_POINTS);
  // AWS-LC's optional hooks, such as `sdallocx`, would be weak imports.
  const weak = all(readelf('--dyn-syms'), /WEAK +\w+ +UND ([^@\s]+)$/gm);
  const usual = /^(_ITM_\w+|__gmon_start__|__cxa_finalize|ZSTD_trace_\w+)$/;
  assert.deepEqual(
    weak.filter((name) => !usual.test(name)),
    [],
    'unversioned weak imports',
  );
  assert.match(readelf('--dynamic'), /FLAGS_1.* NOW NODELETE/);
  assert.doesNotMatch(readelf('--sections'), /\.symtab|\.debug/);
  const libraries = all(readelf('--dynamic'), /NEEDED.*\[(.*)\]/g);
  /** @type {(pattern: RegExp, newest: number) => void} */
  const needsAtMost = (pattern, newest) => {
    const needed = Math.max(...all(readelf('--version-info'), pattern).map(Number));
    assert.ok(needed > 0 && needed <= newest, `${path} needs ${pattern} ${needed}`);
  };
  // What RHEL 8 has, the oldest system of official Node.
  needsAtMost(/GLIBCXX_3\.4\.(\d+)/g, 25);
  needsAtMost(/CXXABI_1\.3\.(\d+)/g, 11);
  if (libc === 'glibc') {
    needsAtMost(/GLIBC_2\.(\d+)/g, 28);
    for (const library of libraries)
      assert.match(library, /^(libc|libm|libdl|libpthread|libstdc\+\+|libgcc_s|ld-linux.*)\.so/);
    assert.deepEqual(all(readelf('--dyn-syms'), /GLOBAL +\w+ +UND (?!napi_)([^@\s]+)$/gm), [], 'unversioned imports');
    return;
  }

  assert.deepEqual(libraries.sort(), ['libc.so', 'libgcc_s.so.1', 'libstdc++.so.6']);
  const gcc = arch === 'x64' ? '/usr/lib/x86_64-linux-gnu' : '/usr/aarch64-linux-gnu/lib';
  const system = elfExports(join(muslDir(arch), 'libc.so'), `${gcc}/libstdc++.so.6`, `${gcc}/libgcc_s.so.1`);
  for (const major of HOST_NODES) {
    const node = elfExports(nodeOf(major, `linux-${arch}`));
    const imports = all(readelf('--dyn-syms'), /GLOBAL +\w+ +UND ([^@\s]+)/g);
    expectFound(`Node ${major} on musl`, imports, (name) => node.has(name) || system.has(name));
  }
}

/** @type {(path: string, flag: string) => string} */
const machO = (path, flag) => at(work, 'llvm-objdump-19', ['--macho', flag, path]);

/** @type {Check} */
function checkMachO(path, { arch }) {
  const exported = (/** @type {string} */ file) => all(machO(file, '--exports-trie'), /^0x\w+ +_(\S+)/gm);
  assert.deepEqual(exported(path).sort(), ENTRY_POINTS);
  const headers = machO(path, '--private-headers');
  // Chained fixups have no lazy form. The older LC_DYLD_INFO is where lazy imports would be.
  assert.match(headers, /LC_DYLD_CHAINED_FIXUPS.*LC_CODE_SIGNATURE/s);
  assert.doesNotMatch(headers, /LC_DYLD_INFO|__la_symbol_ptr|__stub_helper/);

  const fixups = machO(path, '--chained-fixups');
  assert.doesNotMatch(fixups, /weak_import = 1/);
  const imports = [...fixups.matchAll(/lib_ordinal = .*\((.*)\)\n.*\n +name_offset = .*\(_(.*)\)/g)];
  assert.equal(imports.length, Number(/imports_count += (\d+)/.exec(fixups)?.[1]));
  const from = (/** @type {RegExp} */ source) =>
    imports.flatMap(([, library = '', name = '']) => (source.test(library) ? [name] : []));
  assert.equal(from(/^(libSystem|libc\+\+|weak|flat-namespace)$/).length, imports.length);

  const libSystem = new Set(all(readFileSync(join(darwinDir(), 'darwin', 'libSystem.tbd'), 'utf8'), /[ ']_([\w$]+)/g));
  expectFound('libSystem', from(/libSystem/), (name) => libSystem.has(name));
  // Apple's libc++ cannot be had here. LLVM's build for Linux has the same names.
  const libcxx = symbols([
    '--defined-only',
    '--extern-only',
    ...['libc++.a', 'libc++abi.a'].map((name) => join(libcxxDir(), 'lib', name)),
  ]);
  expectFound('libc++', from(/libc\+\+|weak/), (name) => libcxx.has(name));
  for (const major of HOST_NODES) {
    const node = new Set(exported(nodeOf(major, arch === 'x64' ? 'darwin-x64' : 'bin-darwin-arm64')));
    expectFound(`Node ${major} for macOS`, from(/flat-namespace/), (name) => node.has(name));
  }
}

/** @param {string} path */
const peHeaders = (path) => at(work, 'llvm-objdump-19', ['--private-headers', path]);

/** @type {Check} */
function checkPe(path, { arch }) {
  const exported = (/** @type {string} */ file) => all(peHeaders(file), /^ +\d+ +0x\w+ +(\w+)$/gm);
  assert.deepEqual(exported(path).sort(), ENTRY_POINTS);
  const headers = peHeaders(path);
  assert.match(headers, arch === 'x64' ? /coff-x86-64/ : /coff-arm64/);
  assert.match(headers, /HIGH_ENTROPY_VA\s+DYNAMIC_BASE\s+NX_COMPAT/);
  // Each of these is part of Windows 10.
  expectFound('Windows', all(headers, /DLL Name: (.*)/g), (name) =>
    /^(KERNEL32|ADVAPI32|msvcrt|api-ms-win-crt-[\w-]+)\.dll$/.test(name),
  );

  const imports = readFileSync(path, 'latin1').split(`${IMPORTS_HEADING}\0`)[1]?.split('\0\0')[0]?.split('\0') ?? [];
  // npm has no Node 24 for Windows on arm64.
  for (const major of HOST_NODES.filter((one) => arch === 'x64' || one !== 24)) {
    const node = new Set(exported(nodeOf(major, `win-${arch}`)));
    expectFound(`Node ${major} for Windows on ${arch}`, imports, (name) => node.has(name));
  }
}

/** @type {import('./workspace.mjs').Steps} */
export const steps = {
  binaries() {
    const installed = installedIn(appWithTarball('binaries'));
    const files = readdirSync(join(installed, 'prebuilds'), { recursive: true }).map((name) => `prebuilds/${name}`);
    assert.deepEqual(files.filter((name) => name.endsWith('.node')).sort(), TARGETS.map(fileOf).sort());
    for (const target of TARGETS) {
      const path = join(installed, fileOf(target));
      ({ linux: checkElf, darwin: checkMachO, win32: checkPe })[target.platform](path, target);
      const says = readFileSync(path).includes("this binary needs the runtime's OpenSSL 3.5 or later");
      assert.equal(says, target.linkage === 'host', `what ${nameOf(target)} tells the loader`);
    }
    const notices = ['openssl', 'zlib', 'zstd', 'aws-lc', 'fiat-crypto', 'Apache-2.0', 'mingw-w64', 'libcxx'].map(
      (name) => `licenses/${name}.txt`,
    );
    for (const name of [...notices, 'node-addon-api/LICENSE.md'])
      assert.ok(existsSync(join(installed, 'third-party', name)), name);
  },
};
