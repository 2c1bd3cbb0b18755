import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.mjs'],
    globalSetup: ['test/support/notices.mjs'],
    testTimeout: Number(process.env.HPKE_TEST_TIMEOUT ?? 60_000),
    maxWorkers: '100%',
    // Node loads the package, as it does for users.
    server: { deps: { external: [/\/dist\//] } },
  },
});
