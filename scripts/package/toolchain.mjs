// @ts-check
// The compilers of a release, which are installed from Debian 12 and not downloaded into the project.
import { capture, probe } from '../build/common.mjs';
import { NM, TARGETS } from './targets.mjs';

/** @type {Record<string, string>} Each command, and the Debian package that has it. */
const NEEDS = Object.assign({ [NM]: 'llvm-19', make: 'make' }, ...TARGETS.map((target) => target.needs));

// The compilers, linkers and C libraries come from these source packages. What else the tools load writes no output.
const SOURCES = /^(gcc-|binutils|mingw-w64$|llvm-toolchain-19$|glibc$|cross-toolchain-base$|linux$|make-dfsg$)/;

/** @param {string} command @param {string[]} args */
const linesOf = (command, args) => String(capture(command, args)).split('\n');

/** @returns {import('../build/download.mjs').Package[]} A version that has left apt's index has no digest. */
export function toolchain() {
  const missing = Object.keys(NEEDS).filter((command) => probe(command, ['--version']) === undefined);
  if (missing.length > 0) {
    const packages = missing.map((command) => NEEDS[command]).join(' ');
    throw new Error(`a release is built on Debian 12 for x64, and needs more tools. Run: apt-get install ${packages}`);
  }
  const fields = ['Package', 'Version', 'source:Package', 'Depends'].map((field) => `\${${field}}`).join('\t');
  const installed = new Map(
    linesOf('dpkg-query', ['--show', `--showformat=${fields}\n`]).map((line) => {
      const [name = '', version = '', source = '', depends = ''] = line.split('\t');
      return [name, { version, source, depends }];
    }),
  );
  const names = new Set(Object.values(NEEDS));
  for (const name of names) {
    // Of alternatives, only the first is followed.
    for (const [, other = ''] of installed.get(name)?.depends.matchAll(/(?:^|, )([^\s,:]+)/g) ?? [])
      if (SOURCES.test(installed.get(other)?.source ?? '')) names.add(other);
  }
  const records = String(capture('apt-cache', ['show', ...names])).split('\n\n');
  return [...names].sort().map((name) => {
    const version = String(installed.get(name)?.version);
    const record = records.find(
      (text) => text.startsWith(`Package: ${name}\n`) && text.includes(`\nVersion: ${version}\n`),
    );
    return { name, version, sha256: /^SHA256: (\w+)/m.exec(record ?? '')?.[1] };
  });
}
