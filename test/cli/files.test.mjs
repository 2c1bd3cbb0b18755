// The command loses no data: not to a full disk, a wrong --out or a strange input.

import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { CLI } from '../support/cli.mjs';
import { suiteOf } from '../support/helpers.mjs';
import { LINUX, needs, POSIX } from '../support/needs.mjs';
import { run, scratchDir } from '../support/tools.mjs';

const suite = suiteOf();
const { publicKey, privateKey } = suite.generateKeyPair();
const big = randomBytes(100_000);
const FILES = {
  k: privateKey.export('pem'),
  'k.pub': publicKey.export('pem'),
  psk: randomBytes(32).toString('hex'),
  pass: 'words',
  big,
  sealed: Buffer.concat(Object.values(suite.seal(publicKey, big))),
};

/** Runs a shell line, in which `h` is the command, among fresh copies of FILES. */
async function shell(line, { onTestFinished }) {
  const cwd = scratchDir(onTestFinished);
  for (const [name, data] of Object.entries(FILES)) fs.writeFileSync(`${cwd}/${name}`, data, { mode: 0o644 });
  const result = await run('sh', ['-c', `h() { "$NODE" "$CLI" "$@"; }; ${line}`], {
    cwd,
    env: { ...process.env, NODE: process.execPath, CLI },
  });
  const read = (name) => fs.readFileSync(`${cwd}/${name}`);
  return {
    ...result,
    read,
    stat: (name) => fs.lstatSync(`${cwd}/${name}`),
    changed: Object.keys(FILES).filter((name) => !read(name).equals(Buffer.from(FILES[name]))),
    added: fs.readdirSync(cwd).filter((name) => !(name in FILES)),
  };
}

describe.concurrent('a write that fails', needs(POSIX), () => {
  for (const [line, added] of [
    ['ulimit -f 20; h seal --to k.pub --in big > m', ['m']],
    ['ulimit -f 20; h open --key k --in sealed > m', ['m']],
    ['ulimit -f 20; h seal --to k.pub --in big --out m', []],
    ['ulimit -f 20; h seal --to k.pub --in big --out big', []],
    ['ulimit -f 20; h open --key k --in sealed --out sealed', []],
    ['ulimit -f 1; h suites > m', ['m']],
    ['ulimit -f 0; h keygen --out new', []],
    ['h keygen > /dev/full', []],
    ['h open --key k --in sealed --out /dev/full', []],
  ])
    test(`is reported, and harms no file: ${line}`, needs(line.includes('/dev/full') && LINUX), async (context) => {
      expect(await shell(line, context)).toMatchObject({
        ...{ status: 1, changed: [], added },
        stderr: expect.stringMatching(/^hpke-native: cannot (write|create) .*(too large|no space)/),
      });
    });
});

test.concurrent.for([
  'h pubkey --key k --out k',
  'h open --key k --in sealed --out ./k',
  'ln -s k link; h open --key k --in sealed --out link',
  'ln k link; h open --key link --in sealed --out k',
  'h open --key - --in sealed --out k < k',
  'h open --key k --in sealed >> k',
  'h open --key k --passphrase-file pass --in sealed --out pass',
  'h seal --to k.pub --in big --out k.pub',
  'h seal --to k.pub --sender-key k --in big --out k',
  'h seal --to k.pub --psk-file psk --psk-id a --in big --out psk',
])('never writes over what it reads: %s', needs(POSIX), async (line, context) => {
  expect(await shell(line, context)).toMatchObject({
    status: 1,
    changed: [],
    stderr: expect.stringMatching(/will not write/),
  });
});

describe.concurrent('--out', needs(POSIX), () => {
  test('may be the input, which keeps its mode until it is plaintext', async (context) => {
    const { changed, added, read, stat } = await shell(
      'chmod 640 big; h seal --to k.pub --in big --out big && cp -p big copy && h open --key k --in big --out big',
      context,
    );
    expect([changed, added, suite.open(privateKey, read('copy')).equals(big)]).toEqual([[], ['copy'], true]);
    expect(['copy', 'big'].map((name) => stat(name).mode & 0o777)).toEqual([0o640, 0o600]);
  });

  test('follows a link, even to a file that is not there yet', async (context) => {
    const { read, stat } = await shell('ln -s target link; h open --key k --in sealed --out link', context);
    expect([stat('link').isSymbolicLink(), read('target').equals(big)]).toEqual([true, true]);
  });

  test('may be a pipe, a device or a descriptor', async (context) => {
    const open = 'h open --key k --in sealed --out';
    const { status, read, stat } = await shell(
      `mkfifo pipe; cat pipe > piped & ${open} pipe && ${open} /dev/null && printf a > log && ${open} /dev/stdout >> log && wait`,
      context,
    );
    expect([status, stat('pipe').isFIFO(), read('piped').equals(big)]).toEqual([0, true, true]);
    expect(read('log').equals(Buffer.concat([Buffer.from('a'), big]))).toBe(true);
  });

  test.for(['.', 'new/', 'none/m', "''"])('%s is no file', async (path, context) => {
    expect(await shell(`h open --key k --in sealed --out ${path}`, context)).toMatchObject({ status: 1, added: [] });
  });
});

test.concurrent.for([
  ['h seal --to k.pub < .', /standard input: it is a directory/],
  // A terabyte of holes, which could not be read in the test's time.
  ['dd of=huge bs=1048576 seek=1000000 count=0 2>/dev/null; h seal --to k.pub --in huge', /larger than the limit/],
])('an input that cannot be sealed: %s', needs(POSIX), async ([line, cause], context) => {
  expect(await shell(line, context)).toMatchObject({
    status: 1,
    stdout: Buffer.alloc(0),
    stderr: expect.stringMatching(cause),
  });
});

// `script` takes other arguments on other systems.
test.concurrent('seal writes no binary to a terminal', needs(LINUX), async (context) => {
  const onTerminal = (flags) =>
    shell(`script -qec '"$NODE" "$CLI" seal --to k.pub --in pass ${flags}' /dev/null`, context);
  const [binary, text] = [await onTerminal(''), await onTerminal('--encoding hex')];
  expect([binary.status, String(binary.stdout)]).toEqual([2, expect.stringContaining('--encoding base64')]);
  expect(String(suite.open(privateKey, Buffer.from(String(text.stdout).trim(), 'hex')))).toBe('words');
});

test('a new file of plaintext can be read only by its owner, whatever the umask', needs(POSIX), async (context) => {
  const { status, stat } = await shell(
    'umask 0; h open --key k --in sealed --out plain; h seal --to k.pub --in big --out m',
    context,
  );
  const modeOf = (name) => (stat(name).mode & 0o777).toString(8);
  expect({ status, plaintext: modeOf('plain'), ciphertext: modeOf('m') }).toEqual({
    status: 0,
    plaintext: '600',
    ciphertext: '666',
  });
});
