// This file parses the command line. A misplaced argument may be a secret, so no message repeats a value.
import { parseArgs } from 'node:util';
import { quote } from '../errors';

export class UsageError extends Error {}

export const isStream = (path: string | undefined): path is undefined | '-' => path === undefined || path === '-';

export interface Command {
  /** The names of the options that take a value. */
  readonly options: readonly string[];
  readonly flags?: readonly string[];
  readonly takesOperand?: boolean;
  run(args: Arguments): void | Promise<void>;
}

export class Arguments {
  readonly #values = new Map<string, string>();
  readonly operand: string | undefined;

  constructor(argv: string[], { options, flags = [], takesOperand }: Command) {
    const { tokens, positionals } = parseArgs({
      args: argv,
      options: Object.fromEntries(options.map((name) => [name, { type: 'string' }])),
      strict: false,
      tokens: true,
    });
    for (const token of tokens) {
      if (token.kind !== 'option') continue;
      const { name, value, inlineValue } = token;
      const isFlag = flags.includes(name) || name === 'help' || name === 'h';
      if (!isFlag && !options.includes(name)) {
        throw new UsageError(`unknown option ${/^[\w-]{1,24}$/.test(token.rawName) ? token.rawName : 'given'}`);
      }
      if (isFlag && value !== undefined) throw new UsageError(`--${name} takes no value`);
      if (!isFlag && (value === undefined || (!inlineValue && /^-./.test(value)))) {
        throw new UsageError(`--${name} needs a value; write --${name}=VALUE for one that starts with a dash`);
      }
      if (this.has(name)) throw new UsageError(`--${name} is given twice`);
      this.#values.set(name, value ?? '');
    }
    if (positionals.length > (takesOperand ? 1 : 0)) throw new UsageError('an argument has no option in front of it');
    this.operand = positionals[0];
  }

  has(name: string): boolean {
    return this.#values.has(name);
  }

  get(name: string): string | undefined {
    return this.#values.get(name);
  }

  required(name: string): string {
    const value = this.get(name);
    if (value === undefined) throw new UsageError(`--${name} is required`);
    return value;
  }

  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    const value = this.get(name);
    if (value === undefined || choices.includes(value as T)) return value as T | undefined;
    throw new UsageError(`--${name} must be one of ${choices.join(', ')}`);
  }

  integer(name: string, least: number, most: number): number | undefined {
    const value = this.get(name);
    if (value === undefined) return undefined;
    if (/^\d+$/.test(value) && Number(value) >= least && Number(value) <= most) return Number(value);
    throw new UsageError(`--${name} must be a whole number from ${least} to ${most}`);
  }

  /** Reads an option with `parse`, and reports any error of `parse` as wrong usage. */
  parsed<T>(name: string, parse: (value: string) => T): T | undefined {
    const value = this.get(name);
    try {
      return value === undefined ? undefined : parse(value);
    } catch (error) {
      throw new UsageError(`--${name}: ${(error as Error).message}`);
    }
  }
}

/** Quotes a file's name for a message, unless it looks like a key that was given in place of its file. */
export function fileName(path: string): string {
  const looksSecret = /-----|"kty"|^(0x)?[\da-f:\s]{32,}$/i.test(path) || /^[\w+-][\w+/-]{39,}={0,2}$/.test(path);
  return looksSecret ? 'that file (a file name is needed, not its contents)' : quote(path, 200);
}
