// Runs a command and reports its failure. Exit codes: 0, 1 for a failure, 2 for wrong usage.
import { printable } from '../errors';
import { dispatch } from './commands';
import { UsageError } from './usage';

function fail(error: unknown): void {
  const message = error instanceof Error ? error.message : String(error);
  const isUsage = error instanceof UsageError;
  process.stderr.write(`hpke-native: ${printable(message)}${isUsage ? ' (see hpke-native --help)' : ''}\n`);
  process.exitCode = isUsage ? 2 : 1;
}

export function run(argv: string[]): Promise<void> {
  // A reader that has had enough, such as `head`, is no failure.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') fail(new Error(`cannot write to standard output: ${error.code}`));
  });
  process.stderr.on('error', () => {});
  return dispatch(argv).catch(fail);
}
