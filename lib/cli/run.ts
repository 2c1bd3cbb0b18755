// This file runs a command and reports its failure. The exit code is 1 for a failure and 2 for wrong usage.
import { dispatch } from './commands';
import { fileError, printError } from './errors';
import { UsageError } from './usage';

function fail(error: unknown): void {
  const message = error instanceof Error ? error.message : String(error);
  const isUsage = error instanceof UsageError;
  printError(`${message}${isUsage ? ' (see hpke-native --help)' : ''}`);
  process.exitCode = isUsage ? 2 : 1;
}

export function run(argv: string[]): Promise<void> {
  // A reader that closes the pipe early, such as `head`, does not make the command fail.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') fail(fileError('write', 'to standard output', error));
  });
  process.stderr.on('error', () => {});
  return dispatch(argv).catch(fail);
}
