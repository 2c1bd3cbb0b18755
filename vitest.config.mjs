import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.mjs'],
    reporters: ['default', './test/support/skip-reporter.mjs'],
    testTimeout: Number(process.env.HPKE_TEST_TIMEOUT ?? 60_000),
    // Reading extra certificates would triple the start of each Node that a test runs.
    env: { NODE_EXTRA_CA_CERTS: '' },
    maxWorkers: '100%',
    // Starting a process for each file would be a fifth of the run.
    isolate: false,
    // Node loads the package, as it does for users.
    server: { deps: { external: [/\/dist\//] } },
  },
});
