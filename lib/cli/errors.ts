// This file writes the command's errors and warnings to standard error.
import { getSystemErrorMap } from 'node:util';
import { printable } from '../errors';

export function printError(message: string): void {
  process.stderr.write(`hpke-native: ${printable(message)}\n`);
}

/** Prints a warning about something that the command had to assume. The command goes on. */
export const warn = (message: string): void => printError(`warning: ${message}`);

/** Makes the error for a failed file operation. Node's own message would repeat the path, which may be a secret. */
export function fileError(action: string, name: string, error: unknown): Error {
  const { errno, code, message } = error as NodeJS.ErrnoException;
  return new Error(`cannot ${action} ${name}: ${getSystemErrorMap().get(errno ?? 0)?.[1] ?? code ?? message}`);
}
