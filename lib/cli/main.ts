#!/usr/bin/env node
// The rest of the command is imported dynamically, so that a missing binary is reported in one line.
import('./run.js').then(
  ({ run }) => run(process.argv.slice(2)),
  (error: Error) => {
    process.stderr.write(`hpke-native: ${error.message}\n`);
    process.exitCode = 1;
  },
);
