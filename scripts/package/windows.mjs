// @ts-check
// Linking for Windows. An import library would name node.exe, which fails once that file is renamed
// and crashes when another one is on the path. So each import is a jump through a slot, and DllMain
// fills the slots from whichever executable is running.
import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { capture } from '../build/common.mjs';
import { unresolved } from './symbols.mjs';
import { compilerOf } from './zig.mjs';

/** The binary holds this sentence and then the names of its imports, each ended by a zero byte. */
export const IMPORTS_HEADING = 'these names come from the running executable';

/** @type {Record<string, (slot: string) => string>} */
const JUMPS = {
  x64: (slot) => `jmp *${slot}(%rip)`,
  // The calling convention leaves x16 free for a stub such as this.
  arm64: (slot) => String.raw`adrp x16, ${slot}\nldr x16, [x16, :lo12:${slot}]\nbr x16`,
};

/** @type {(arch: string, name: string) => string} */
const stub = (arch, name) => String.raw`extern "C" { FARPROC hpke_slot_${name}; }
asm(".text\n.balign 4\n.globl ${name}\n${name}: ${JUMPS[arch]?.(`hpke_slot_${name}`)}");`;

/** @type {(arch: string, names: string[]) => string} */
const imports = (arch, names) => `#include <string.h>
#include <windows.h>

${names.map((name) => stub(arch, name)).join('\n')}

static const char kNames[] = ${[IMPORTS_HEADING, ...names].map((name) => `"${name}\\0"`).join(' ')};
static FARPROC* const kSlots[] = {${names.map((name) => `&hpke_slot_${name}`).join(', ')}};

extern "C" BOOL WINAPI DllMain(HINSTANCE, DWORD reason, LPVOID) {
  if (reason != DLL_PROCESS_ATTACH) return TRUE;
  const char* name = kNames;
  for (FARPROC* slot : kSlots) {
    name += strlen(name) + 1;
    *slot = GetProcAddress(GetModuleHandleW(nullptr), name);
    if (*slot == nullptr) return FALSE;
  }
  return TRUE;
}
`;

/** @type {import('./cross.mjs').System} */
export const windows = {
  link({ target, objects, isHosts, work, out }) {
    const source = join(work, 'imports.cc');
    writeFileSync(source, imports(target.arch, unresolved(objects).filter(isHosts)));
    const [command, ...args] = compilerOf(target);
    // Zig leaves an import library beside its output, and GNU ld derives the image's base from the output's path.
    const flags = ['-o', 'hpke-native.dll', '-O2', '-fstack-protector-strong'];
    capture(command, [...args, ...flags, ...objects, source, ...(target.link ?? [])], { cwd: work });
    copyFileSync(join(work, 'hpke-native.dll'), out);
  },
};
