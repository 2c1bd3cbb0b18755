#!/usr/bin/env node
// Loads the rest by itself, so that a missing binary is one line like any other failure.
import('./run.js').then(
  ({ run }) => run(process.argv.slice(2)),
  (error: Error) => {
    process.stderr.write(`hpke-native: ${error.message}\n`);
    process.exitCode = 1;
  },
);
