// This file reads the command's input from files and from standard input.
import { type BigIntStats, closeSync, createReadStream, fstatSync, openSync, read, readSync } from 'node:fs';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { allocate, type Bytes } from '../input/bytes';
import type { ByteReader } from '../stream/reader';
import { fileError } from './errors';
import { fileName, isStream } from './usage';

const STANDARD_INPUT = 0;

export const PIECE_LENGTH = 2 ** 20;
const PIECES_BETWEEN_SIGNALS = 8;

/** A file that holds a key, a PSK or a passphrase. Its device and inode identify it under any name. */
export interface ProtectedFile {
  readonly dev: bigint;
  readonly ino: bigint;
  readonly name: string;
}

/** The key, PSK and passphrase files that this run has read, and so must not overwrite. */
export const protectedFiles: ProtectedFile[] = [];

/** Reads a file into memory that mostly grows in place, so that it is not held twice. Returns undefined past `limit`. */
async function readAll(file: number, size: number | undefined, limit: number): Promise<Buffer | undefined> {
  if (size !== undefined && size > limit) return undefined;
  let memory = new ArrayBuffer(0, { maxByteLength: 0 });
  let length = 0;
  /** Address space is reserved in steps, since a process may have a limit on it. */
  function resize(wanted: number): Uint8Array {
    const old = memory;
    if (wanted > old.maxByteLength) {
      memory = new ArrayBuffer(length, { maxByteLength: Math.min(Math.max(wanted, 4 * length), limit + 1) });
      new Uint8Array(memory).set(new Uint8Array(old, 0, length));
      old.resize(0);
    }
    memory.resize(wanted);
    return new Uint8Array(memory);
  }
  if (size === undefined) {
    for await (const chunk of file === STANDARD_INPUT
      ? process.stdin
      : createReadStream('', { fd: file, autoClose: false })) {
      if (length + chunk.length > limit) return undefined;
      resize(length + chunk.length).set(chunk, length);
      length += chunk.length;
    }
  } else {
    // A file's size is only a hint, since a file may grow and some files report no size.
    for (let count = 1; count > 0 && length <= limit; length += count) {
      if (length === memory.byteLength) resize(Math.min(Math.max(size, length) + 2 ** 16, limit + 1));
      count = readSync(file, new Uint8Array(memory), length, memory.byteLength - length, null);
    }
  }
  return length > limit ? undefined : Buffer.from(memory, 0, length);
}

interface Input {
  readonly file: number;
  readonly name: string;
  readonly stats: BigIntStats;
}

function openInput(path: string | undefined): Input {
  const name = isStream(path) ? 'standard input' : fileName(path);
  try {
    const file = isStream(path) ? STANDARD_INPUT : openSync(path, 'r');
    const stats = fstatSync(file, { bigint: true });
    // Node would give a directory on standard input as an empty stream.
    if (stats.isDirectory()) throw new Error('it is a directory');
    return { file, name, stats };
  } catch (error) {
    throw fileError('read', name, error);
  }
}

async function readWhole({ file, name, stats }: Input, limit: number, advice = ''): Promise<Buffer> {
  const isSeekable = stats.isFile() || stats.isBlockDevice();
  const bytes = await readAll(file, isSeekable ? Number(stats.size) : undefined, limit).catch((error) => {
    throw fileError('read', name, error);
  });
  // Windows cannot replace a file that is open. A pipe is left open, since its stream may still be reading.
  if (isSeekable && file !== STANDARD_INPUT) closeSync(file);
  if (!bytes) throw new Error(`${name} is larger than the limit of ${limit} bytes${advice}`);
  return bytes;
}

export const readInput = (path: string | undefined, limit: number, advice?: string): Promise<Buffer> =>
  readWhole(openInput(path), limit, advice);

/** Reads a key, a PSK or a passphrase, and protects its file from being overwritten by this run. */
export function readProtected(path: string, limit: number): Promise<Buffer> {
  const input = openInput(path);
  if (input.stats.isFile()) protectedFiles.push({ dev: input.stats.dev, ino: input.stats.ino, name: input.name });
  return readWhole(input, limit);
}

/** Makes a large buffer that starts on a page. glibc's starts 16 bytes past one, where AMD's CPUs copy three times slower. */
export const pageAligned = (length: number): Bytes => allocate(length + 4080).subarray(4080);

/** Reads an input piece by piece into one buffer. A pipe is read on the thread pool, so that signals are heard meanwhile. */
export function streamInput(path: string | undefined): ByteReader & Input {
  const input = openInput(path);
  const { file, name, stats } = input;
  const buffer = pageAligned(PIECE_LENGTH);
  let count = 0;
  async function fill(): Promise<number> {
    try {
      if (!stats.isFile()) return (await promisify(read)(file, buffer, 0, buffer.length, null)).bytesRead;
      if (++count % PIECES_BETWEEN_SIGNALS === 0) await setImmediate();
      return readSync(file, buffer, 0, buffer.length, null);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      // Windows reports a pipe's end as an error, and whoever opened a pipe may have made it non-blocking.
      if (code === 'EOF') return 0;
      if (code !== 'EAGAIN') throw fileError('read', name, error);
      return setTimeout(1).then(fill);
    }
  }
  async function next(): Promise<Bytes | undefined> {
    const length = await fill();
    if (length === 0 && file !== STANDARD_INPUT) closeSync(file);
    return length > 0 ? buffer.subarray(0, length) : undefined;
  }
  return { ...input, next };
}
