// This file reads the command's input from files and from standard input.
import { closeSync, createReadStream, fstatSync, openSync, readSync } from 'node:fs';
import { fileError } from './errors';
import { fileName, isStream } from './usage';

const STANDARD_INPUT = 0;

/** A file that holds a key, a PSK or a passphrase. Its device and inode identify it under any name. */
export interface ProtectedFile {
  readonly dev: bigint;
  readonly ino: bigint;
  readonly name: string;
}

/** The key, PSK and passphrase files that this run has read, and so must not overwrite. */
export const protectedFiles: ProtectedFile[] = [];

/** Reads a file into memory that grows in place, so that it is never held twice. Returns undefined past `limit`. */
async function readAll(file: number, size: number | undefined, limit: number): Promise<Buffer | undefined> {
  if (size !== undefined && size > limit) return undefined;
  const memory = new ArrayBuffer(0, { maxByteLength: limit + 1 });
  const bytes = new Uint8Array(memory);
  let length = 0;
  if (size === undefined) {
    for await (const chunk of file === STANDARD_INPUT
      ? process.stdin
      : createReadStream('', { fd: file, autoClose: false })) {
      if (length + chunk.length > limit) return undefined;
      memory.resize(length + chunk.length);
      bytes.set(chunk, length);
      length += chunk.length;
    }
  } else {
    // A file's size is only a hint, since a file may grow and some files report no size.
    for (let count = 1; count > 0 && length <= limit; length += count) {
      if (length === memory.byteLength) memory.resize(Math.min(Math.max(size, length) + 2 ** 16, limit + 1));
      count = readSync(file, bytes, length, memory.byteLength - length, null);
    }
  }
  return length > limit ? undefined : Buffer.from(memory, 0, length);
}

async function read(path: string | undefined, limit: number, protect: boolean): Promise<Buffer> {
  const name = isStream(path) ? 'standard input' : fileName(path);
  let bytes: Buffer | undefined;
  try {
    const file = isStream(path) ? STANDARD_INPUT : openSync(path, 'r');
    const stats = fstatSync(file, { bigint: true });
    // Node would give a directory on standard input as an empty stream.
    if (stats.isDirectory()) throw new Error('it is a directory');
    if (protect && stats.isFile()) protectedFiles.push({ dev: stats.dev, ino: stats.ino, name });
    const isSeekable = stats.isFile() || stats.isBlockDevice();
    bytes = await readAll(file, isSeekable ? Number(stats.size) : undefined, limit);
    // Windows cannot replace a file that is open. A pipe is left open, since its stream may still be reading.
    if (isSeekable && file !== STANDARD_INPUT) closeSync(file);
  } catch (error) {
    throw fileError('read', name, error);
  }
  if (!bytes) throw new Error(`${name} is larger than the limit of ${limit} bytes`);
  return bytes;
}

export const readInput = (path: string | undefined, limit: number): Promise<Buffer> => read(path, limit, false);

/** Reads a key, a PSK or a passphrase, and protects its file from being overwritten by this run. */
export const readProtected = (path: string, limit: number): Promise<Buffer> => read(path, limit, true);
