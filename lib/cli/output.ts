// This file writes to files and to standard output. Every byte is written, or the command fails.
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { isatty } from 'node:tty';
import { fileError } from './errors';
import { protectedFiles } from './input';
import { fileName, isStream } from './usage';

const STANDARD_OUTPUT = 1;
const MAX_LINKS = 40;

type Parts = ReadonlyArray<Uint8Array | string>;

/** Writes every part. Unlike `process.stdout`, it goes on after a short write, and so reports the cause. */
function writeAll(file: number, parts: Parts): void {
  for (const part of parts) fs.writeFileSync(file, part);
}

function writeAndClose(file: number, write: () => void): void {
  try {
    write();
  } finally {
    fs.closeSync(file);
  }
}

function writeStandardOutput(parts: Parts): void {
  const stats = fs.fstatSync(STANDARD_OUTPUT);
  // A pipe, socket or terminal may not be ready, and `process.stdout` waits for it. run.ts reports its errors.
  if (stats.isFIFO() || stats.isSocket() || isatty(STANDARD_OUTPUT))
    for (const part of parts) process.stdout.write(part);
  else writeAll(STANDARD_OUTPUT, parts);
}

/** Follows symbolic links to a path, which need not exist. Returns undefined for a descriptor such as /dev/stdout. */
function finalName(path: string): string | undefined {
  let name = path;
  for (let links = 0; links < MAX_LINKS; links++) {
    const dir = fs.realpathSync.native(dirname(name));
    if (/^\/(dev|proc\/.*)\/fd$/.test(dir)) return undefined;
    name = join(dir, basename(name));
    if (!fs.lstatSync(name, { throwIfNoEntry: false })?.isSymbolicLink()) break;
    name = resolve(dir, fs.readlinkSync(name));
  }
  return name;
}

function keepOwner(file: number, { uid, gid }: fs.Stats): boolean {
  try {
    fs.fchownSync(file, uid, gid);
    return true;
  } catch {
    return false;
  }
}

/** Writes a temporary file and then renames it, so that a failure leaves the old file whole. */
function replaceFile(name: string, old: fs.Stats | undefined, parts: Parts, isSecret: boolean): void {
  if (old) fs.accessSync(name, fs.constants.W_OK);
  // A signal that has a listener waits until this function returns, so it leaves no half-written file.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.kill(process.pid, signal));
  const temporary = join(dirname(name), `.hpke-native-${randomBytes(6).toString('hex')}`);
  const file = fs.openSync(temporary, 'wx', isSecret || old ? 0o600 : 0o666);
  try {
    writeAndClose(file, () => {
      // The old file's group permissions are copied only if its group is kept too.
      if (old && keepOwner(file, old) && !isSecret) fs.fchmodSync(file, old.mode & 0o777);
      else if (old && !isSecret) fs.fchmodSync(file, old.mode & 0o707);
      writeAll(file, parts);
      fs.fsyncSync(file);
    });
    fs.renameSync(temporary, name);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}

function writeFile(path: string, parts: Parts, isSecret: boolean): void {
  const old = fs.statSync(path, { throwIfNoEntry: false });
  const isRegular = old ? old.isFile() : !/(^|[\\/])$/.test(path);
  const name = isRegular ? finalName(path) : undefined;
  if (name !== undefined) {
    replaceFile(name, old, parts, isSecret);
    return;
  }
  // Whoever opened a descriptor has already chosen between truncating and appending, so this must not truncate.
  const file = fs.openSync(path, isRegular ? 'a' : 'w');
  writeAndClose(file, () => writeAll(file, parts));
}

const nameOf = (path: string | undefined): string => (isStream(path) ? 'to standard output' : fileName(path));

/** Refuses an output that is one of the keys, PSKs or passphrases that were read. */
export function checkOutput(path: string | undefined): void {
  let stats: fs.BigIntStats | undefined;
  try {
    const options = { bigint: true, throwIfNoEntry: false } as const;
    stats = isStream(path) ? fs.fstatSync(STANDARD_OUTPUT, options) : fs.statSync(path, options);
  } catch (error) {
    throw fileError('write', nameOf(path), error);
  }
  const inUse = protectedFiles.find(({ dev, ino }) => dev === stats?.dev && ino === stats.ino);
  if (inUse) throw new Error(`will not write ${nameOf(path)}: it is ${inUse.name}, which holds a key or secret in use`);
}

/** Writes the parts to a file or to standard output. With `isSecret`, a file gets mode 600, whatever mode it had. */
export function writeOutput(path: string | undefined, parts: Parts, { isSecret = false } = {}): void {
  checkOutput(path);
  try {
    if (isStream(path)) writeStandardOutput(parts);
    else writeFile(path, parts, isSecret);
  } catch (error) {
    throw fileError('write', nameOf(path), error);
  }
}

export const print = (...lines: string[]): void => writeOutput(undefined, [`${lines.join('\n')}\n`]);

export const isTerminal = (path: string | undefined): boolean => isStream(path) && isatty(STANDARD_OUTPUT);

/** Creates all the files or none, and never replaces one. */
export function createFiles(files: ReadonlyArray<{ path: string; text: string; mode: number }>): void {
  const created: string[] = [];
  for (const { path, text, mode } of files) {
    try {
      const file = fs.openSync(path, 'wx', mode);
      created.push(path);
      writeAndClose(file, () => {
        writeAll(file, [text]);
        fs.fsyncSync(file);
      });
    } catch (error) {
      for (const done of created) fs.rmSync(done, { force: true });
      throw fileError('create', fileName(path), error);
    }
  }
}
