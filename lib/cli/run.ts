// Runs a command and reports its failure. Exit codes: 0, 1 for a failure, 2 for wrong usage.
import { dispatch } from './commands';
import { complain, fileError } from './errors';
import { UsageError } from './usage';

function fail(error: unknown): void {
  const message = error instanceof Error ? error.message : String(error);
  const isUsage = error instanceof UsageError;
  complain(`${message}${isUsage ? ' (see hpke-native --help)' : ''}`);
  process.exitCode = isUsage ? 2 : 1;
}

export function run(argv: string[]): Promise<void> {
  // A reader that has had enough, such as `head`, is no failure.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') fail(fileError('write', 'to standard output', error));
  });
  process.stderr.on('error', () => {});
  return dispatch(argv).catch(fail);
}
