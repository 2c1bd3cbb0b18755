// What the command says on standard error.
import { getSystemErrorMap } from 'node:util';
import { printable } from '../errors';

export function complain(message: string): void {
  process.stderr.write(`hpke-native: ${printable(message)}\n`);
}

/** For what was assumed. The command goes on. */
export const warn = (message: string): void => complain(`warning: ${message}`);

/** Node's own message would repeat the path. */
export function fileError(action: string, name: string, error: unknown): Error {
  const { errno, code, message } = error as NodeJS.ErrnoException;
  return new Error(`cannot ${action} ${name}: ${getSystemErrorMap().get(errno ?? 0)?.[1] ?? code ?? message}`);
}
