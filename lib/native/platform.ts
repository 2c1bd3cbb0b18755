// This file finds out which platform the process runs on, and which one a binary was made for.
import { builtin } from '../input/builtins';

export type Libc = 'glibc' | 'musl';

function libcByReport(): Libc {
  const report = process.report as (typeof process.report & { excludeNetwork?: boolean }) | undefined;
  if (!report) return 'glibc';
  const { excludeNetwork = false } = report;
  try {
    // Without `excludeNetwork`, the report would look up the host name of every open socket.
    report.excludeNetwork = true;
    const { sharedObjects = [] } = report.getReport() as { sharedObjects?: string[] };
    return sharedObjects.some((name) => /ld-musl-|libc\.musl-/.test(name)) ? 'musl' : 'glibc';
  } catch {
    return 'glibc';
  } finally {
    report.excludeNetwork = excludeNetwork;
  }
}

/** Detects glibc or musl from Node's executable, which names its C library's loader near its start. */
export function ownLibc(): Libc | undefined {
  if (process.platform !== 'linux') return undefined;
  const { closeSync, openSync, readSync } = builtin('fs');
  try {
    const head = Buffer.alloc(4096);
    const file = openSync(process.execPath, 'r');
    try {
      readSync(file, head);
    } finally {
      closeSync(file);
    }
    return head.includes('ld-musl-') ? 'musl' : 'glibc';
  } catch {
    // The diagnostic report is far slower than reading the executable, but needs no permission.
    return libcByReport();
  }
}

export const platformName = (system: string, arch: string, libc?: Libc): string =>
  `${system}-${arch}${libc ? `-${libc}` : ''}`;

const ELF_MACHINES: Record<number, string> = { 62: 'x64', 183: 'arm64' };
const MACH_O_MACHINES: Record<number, string> = { 16777223: 'x64', 16777228: 'arm64' };
const PE_MACHINES: Record<number, string> = { 34404: 'x64', 43620: 'arm64' };

/** Returns the `platformName` that a binary was made for, or undefined if it is for none of our platforms. */
export function platformOf(path: string): string | undefined {
  const named = (system: string, arch: string | undefined, libc?: Libc) => arch && platformName(system, arch, libc);
  try {
    const file = builtin('fs').readFileSync(path);
    const magic = file.toString('latin1', 0, 4);
    if (magic === '\x7fELF') {
      const libc = file.includes('\0libc.so.6\0') ? 'glibc' : 'musl';
      return named('linux', ELF_MACHINES[file.readUInt16LE(18)], libc);
    }
    if (magic === '\xcf\xfa\xed\xfe') return named('darwin', MACH_O_MACHINES[file.readUInt32LE(4)]);
    if (magic.startsWith('MZ')) return named('win32', PE_MACHINES[file.readUInt16LE(file.readUInt32LE(60) + 4)]);
  } catch {
    // A file that is cut short or unreadable has no known platform.
  }
  return undefined;
}
