#!/usr/bin/env node
// Exit codes: 0, 1 for a failure, 2 for wrong usage.
import { printable } from '../errors';
import { UsageError } from './usage';

function fail(error: unknown): void {
  const message = error instanceof Error ? error.message : String(error);
  const isUsage = error instanceof UsageError;
  process.stderr.write(`hpke-native: ${printable(message)}${isUsage ? ' (see hpke-native --help)' : ''}\n`);
  process.exitCode = isUsage ? 2 : 1;
}

// A reader that has had enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') fail(new Error(`cannot write to standard output: ${error.code}`));
});
process.stderr.on('error', () => {});

async function main(): Promise<void> {
  // Loaded here, so that a missing binary is one line like any other failure.
  const { dispatch } = await import('./commands.js');
  await dispatch(process.argv.slice(2));
}

main().catch(fail);
