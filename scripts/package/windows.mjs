// @ts-check
// Linking for Windows. An import library would name node.exe, which fails once that file is renamed
// and crashes when another one is on the path. So each import is a jump through a slot, and DllMain
// fills the slots from whichever executable is running.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { capture } from '../build/common.mjs';
import { unresolved } from './symbols.mjs';

/** @param {string[]} names */
const imports = (names) => `#include <windows.h>

static const char* const kNames[] = {${names.map((name) => `"${name}"`).join(', ')}};
extern "C" { FARPROC hpke_host_slots[${names.length}]; }

${names.map((name, index) => String.raw`asm(".text\n.globl ${name}\n${name}: jmp *hpke_host_slots+${8 * index}(%rip)");`).join('\n')}

extern "C" BOOL WINAPI DllMain(HINSTANCE, DWORD reason, LPVOID) {
  if (reason != DLL_PROCESS_ATTACH) return TRUE;
  for (int i = 0; i < ${names.length}; i++) {
    hpke_host_slots[i] = GetProcAddress(GetModuleHandleW(nullptr), kNames[i]);
    if (hpke_host_slots[i] == nullptr) return FALSE;
  }
  return TRUE;
}
`;

/** @type {import('./cross.mjs').System} */
export const windows = {
  link({ target, objects, isHosts, work, out }) {
    const source = join(work, 'imports.cc');
    writeFileSync(source, imports(unresolved(objects).filter(isHosts)));
    capture(target.compiler, [
      '-o',
      out,
      '-O2',
      '-fstack-protector-strong',
      ...objects,
      source,
      ...(target.link ?? []),
    ]);
  },
};
