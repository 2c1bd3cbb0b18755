// The native tests under ASan, LSan, UBSan and TSan, the constant-time check, and the whole suite on a sanitized addon.
//   npm run sanitize -- [address] [thread] [constant-time] [suite]
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { cmake } from '../build/cmake.mjs';
import { capture, main, progress, run } from '../build/common.mjs';
import { checkConstantTime } from './constant-time.mjs';
import { vitest } from './vitest.mjs';

const withAsan = (targets) => cmake('asan', targets, { compiler: 'g++', sanitize: 'address,undefined' });
const withTsan = (targets) => cmake('tsan', targets, { compiler: 'g++', sanitize: 'thread' });

function runNative(build, names) {
  const out = build(names);
  // TSan's fixed memory layout clashes with the wide address randomisation of recent kernels.
  for (const name of names) run('setarch', ['-R', join(out, name)]);
}

const PARTS = {
  address: () => runNative(withAsan, ['core_test', 'queue_test', 'memory_test', 'entropy_test']),
  thread: () => runNative(withTsan, ['core_test', 'queue_test']),
  'constant-time': checkConstantTime,
  suite() {
    vitest(['--project', 'plain', '--project', 'slow'], {
      HPKE_NATIVE_BINARY: join(withAsan(['hpke_native']), 'Release', 'hpke_native.node'),
      HPKE_TEST_TIMEOUT: 300_000,
      LD_PRELOAD: capture('g++', ['-print-file-name=libasan.so']),
      // Node leaves much unfreed at exit, so leaks are the native tests' job.
      ASAN_OPTIONS: 'detect_leaks=0',
    });
  },
};

main(() => {
  const { positionals } = parseArgs({ allowPositionals: true });
  const names = Object.keys(PARTS);
  if (positionals.some((name) => !names.includes(name))) throw new Error(`the parts are ${names.join(', ')}`);
  process.env.HPKE_LINKAGE = 'static';
  for (const name of positionals.length > 0 ? positionals : names) {
    progress(`sanitize: ${name}`);
    PARTS[name]();
  }
});
