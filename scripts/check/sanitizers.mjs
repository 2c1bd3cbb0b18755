// The native tests under ASan, LSan, UBSan and TSan, then the whole suite on an ASan and UBSan addon.
import { join } from 'node:path';
import { cmake } from '../build/cmake.mjs';
import { capture, main, progress, run } from '../build/common.mjs';
import { vitest } from './vitest.mjs';

// TSan's fixed memory layout clashes with the wide address randomisation of recent kernels.
const runNative = (program) => run('setarch', ['-R', program]);

main(() => {
  process.env.HPKE_LINKAGE = 'static';
  progress('AddressSanitizer, LeakSanitizer and UndefinedBehaviorSanitizer');
  const asan = cmake('asan', ['core_test', 'queue_test', 'memory_test', 'hpke_native'], {
    compiler: 'g++',
    sanitize: 'address,undefined',
  });
  for (const name of ['core_test', 'queue_test', 'memory_test']) runNative(join(asan, name));

  progress('ThreadSanitizer');
  const threaded = ['core_test', 'queue_test'];
  const tsan = cmake('tsan', threaded, { compiler: 'g++', sanitize: 'thread' });
  for (const name of threaded) runNative(join(tsan, name));

  progress('the test suite on the sanitized addon');
  vitest([], {
    HPKE_NATIVE_BINARY: join(asan, 'Release', 'hpke_native.node'),
    HPKE_TEST_TIMEOUT: 300_000,
    LD_PRELOAD: capture('g++', ['-print-file-name=libasan.so']),
    // Node leaves much unfreed at exit, so leaks are the native tests' job.
    ASAN_OPTIONS: 'detect_leaks=0',
  });
});
