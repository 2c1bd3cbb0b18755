// Files and the standard streams.
import { closeSync, createReadStream, openSync, rmSync, writeFileSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { fileName } from './usage';

export const isStream = (path: string | undefined): path is undefined | '-' => path === undefined || path === '-';

/** Node's own message would repeat the path. */
function fileError(action: string, name: string, error: unknown): Error {
  const { errno, code } = error as NodeJS.ErrnoException;
  return new Error(`cannot ${action} ${name}: ${getSystemErrorMap().get(errno ?? 0)?.[1] ?? code}`);
}

/** Stops at `limit`, so that an endless input cannot fill the memory. */
export async function readInput(path: string | undefined, limit: number): Promise<Buffer> {
  const name = isStream(path) ? 'standard input' : fileName(path);
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of isStream(path) ? process.stdin : createReadStream(path, { highWaterMark: 2 ** 20 })) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > limit) break;
    }
  } catch (error) {
    throw fileError('read', name, error);
  }
  if (length > limit) throw new Error(`${name} is larger than the limit of ${limit} bytes`);
  return Buffer.concat(chunks);
}

export function writeOutput(path: string | undefined, data: Buffer | string, mode = 0o666): void {
  if (isStream(path)) {
    process.stdout.write(data);
    return;
  }
  try {
    writeFileSync(path, data, { mode });
  } catch (error) {
    throw fileError('write', fileName(path), error);
  }
}

export const print = (...lines: string[]): void => writeOutput(undefined, `${lines.join('\n')}\n`);

/** Creates all the files or none, and never replaces one. */
export function createFiles(files: ReadonlyArray<{ path: string; text: string; mode: number }>): void {
  const created: string[] = [];
  for (const { path, text, mode } of files) {
    try {
      const file = openSync(path, 'wx', mode);
      created.push(path);
      try {
        writeFileSync(file, text);
      } finally {
        closeSync(file);
      }
    } catch (error) {
      for (const done of created) rmSync(done, { force: true });
      throw fileError('create', fileName(path), error);
    }
  }
}
