// `seal --stream` and `open --stream`.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { OhttpClient, OhttpGateway, OhttpKey } from 'hpke-native/ohttp';
import { afterAll, expect, test } from 'vitest';
import { CLI, cliIn } from '../support/cli.mjs';
import { flipped, MODES, parties, suiteOf } from '../support/helpers.mjs';
import { LINUX, needs, POSIX, POST_QUANTUM, program } from '../support/needs.mjs';
import { pieces, whole } from '../support/streams.mjs';
import { node, run, scratchDir } from '../support/tools.mjs';

const dir = scratchDir(afterAll);
const { ok, fails } = cliIn(dir);
const { publicKey, privateKey, author, sending } = parties(suiteOf(), 'auth-psk');
const plaintext = randomBytes(600_000);
const files = { key: privateKey, 'key.pub': publicKey, alice: author.privateKey, 'alice.pub': author.publicKey };
for (const [name, key] of Object.entries(files)) writeFileSync(`${dir}/${name}`, key.export('pem'));
writeFileSync(`${dir}/psk`, sending.psk);
writeFileSync(`${dir}/plain`, plaintext);

const gatewayFor = (label, suites) => new OhttpGateway([new OhttpKey({ id: 0, privateKey, suites })], { label });
const sealByLibrary = (bytes, options, label = 'hpke-native file') =>
  whole(new OhttpClient({ id: 0, publicKey }, { label }).sealStream(pieces(bytes, 50_000), options).message);
const message = await sealByLibrary(plaintext);
const shell = (line) => run('sh', ['-c', line], { cwd: dir, env: { ...process.env, NODE: process.execPath, CLI } });

test.concurrent.for(MODES)('in mode %s, the command and the library read each other', async (mode) => {
  const [hasAuth, hasPsk] = [mode.includes('auth'), mode.includes('psk')];
  const flags = (senderKey) =>
    `--stream ${hasAuth ? `--sender-key ${senderKey}` : ''} ${hasPsk ? '--psk-file psk --psk-id a' : ''}`;
  const options = (senderKey) => ({
    mode,
    ...(hasAuth && { senderKey }),
    ...(hasPsk && { psk: sending.psk, pskId: 'a' }),
  });
  await ok(`seal --to key.pub ${flags('alice')} --in plain --out ${mode}.sealed`);
  const sealed = readFileSync(`${dir}/${mode}.sealed`);
  expect(sealed.toString('hex', 0, 7), 'key 0, X25519, HKDF-SHA256, ChaCha20-Poly1305').toBe('00002000010003');
  const { request } = await gatewayFor('hpke-native file').openStream(pieces(sealed), options(author.publicKey));
  expect(plaintext.equals(await whole(request))).toBe(true);
  expect(
    plaintext.equals(
      await ok(`open --key key ${flags('alice.pub')}`, await sealByLibrary(plaintext, options(author.privateKey))),
    ),
  ).toBe(true);
  if (mode !== 'base') expect(await fails(1, 'open --stream --key key', sealed)).toContain('does not authenticate');
});

test.concurrent('--info is the label, a whole --suite is kept, and empty input works', async () => {
  const sealed = await ok('seal --stream --to key.pub --info backups/v1 --suite x25519,2,2');
  const { request } = await gatewayFor('backups/v1', [{ kdf: 2, aead: 2 }]).openStream(pieces(sealed));
  expect(await whole(request)).toHaveLength(0);
  expect(await ok('open --stream --key key --info backups/v1 --suite x25519', sealed)).toHaveLength(0);
  expect(await fails(1, 'open --stream --key key --info backups/v1 --suite x25519,1,1', sealed)).toContain(
    'x25519,hkdf-sha384,aes-256-gcm',
  );
});

test.concurrent.for([
  ['empty', Buffer.alloc(0)],
  ['cut in its enc', message.subarray(0, 20)],
  ['cut in a chunk', message.subarray(0, 300_000)],
  ['cut before its final chunk', message.subarray(0, -17)],
  ['changed', flipped(message, 8 * 500_000)],
  ['longer', Buffer.concat([message, Buffer.of(0)])],
])('a message that is %s fails, and leaves the old file and no other', async ([name, input]) => {
  const folder = name.replaceAll(' ', '-');
  mkdirSync(`${dir}/${folder}`);
  writeFileSync(`${dir}/${folder}/out`, 'old');
  await fails(1, `open --stream --key key --out ${folder}/out`, input);
  expect([readdirSync(`${dir}/${folder}`), readFileSync(`${dir}/${folder}/out`, 'utf8')]).toEqual([['out'], 'old']);
});

test.concurrent.for(['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR2', 'SIGALRM', 'SIGXCPU', 'SIGVTALRM', 'SIGPROF'])(
  '%s, while the input is silent, leaves no file',
  needs(POSIX),
  async (signal) => {
    mkdirSync(`${dir}/${signal}`);
    const child = spawn(process.execPath, [CLI, 'open', '--stream', '--key', 'key', '--out', `${signal}/out`], {
      cwd: dir,
    });
    child.stdin.on('error', () => {}).write(message.subarray(0, 100_000));
    while (!readdirSync(`${dir}/${signal}`).some((name) => statSync(`${dir}/${signal}/${name}`).size > 0))
      await sleep(10);
    child.kill(signal);
    expect([(await once(child, 'exit'))[1], readdirSync(`${dir}/${signal}`)]).toEqual([signal, []]);
  },
);

test.concurrent('a file is replaced by its own result, and plaintext gets mode 600', needs(POSIX), async () => {
  writeFileSync(`${dir}/same`, message);
  await ok('open --stream --key key --in same --out same');
  expect([plaintext.equals(readFileSync(`${dir}/same`)), statSync(`${dir}/same`).mode & 0o777]).toEqual([true, 0o600]);
  expect((await shell('"$NODE" "$CLI" seal --stream --to key.pub --in same >> same')).stderr).toContain(
    'it is the input',
  );
});

test.concurrent('a closed pipe ends an endless stream quietly, and a full disk does not', needs(LINUX), async () => {
  const seal = '"$NODE" "$CLI" seal --stream --to key.pub --in /dev/zero';
  expect(await shell(`{ ${seal}; echo $? >&2; } | head -c 9 > /dev/null`)).toMatchObject({ stderr: '0\n' });
  expect(await shell(`${seal} > /dev/full`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no space left'),
  });
});

test.concurrent('progress shows on a terminal only', needs(LINUX, program('script')), async () => {
  const seal = '"$NODE" "$CLI" seal --stream --to key.pub --in plain --out shown';
  expect(String((await shell(`script -qec '${seal}' /dev/null`)).stdout)).toMatch(/1 of 1 MiB \(100%\)/);
  expect(await shell(seal)).toMatchObject({ status: 0, stderr: '' });
});

test.concurrent('a message of the other kind is named', async () => {
  expect(await fails(1, 'open --key key', message)).toContain('give --stream');
  const { enc, ciphertext } = suiteOf().seal(publicKey, 'x');
  expect(await fails(1, 'open --stream --key key', Buffer.concat([enc, ciphertext]))).toContain('header of a stream');
});

test.concurrent.for([
  '--aad a',
  '--encoding hex',
  '--info é',
  '--suite x25519,1,65535',
  '--info message/bhttp --sender-key alice',
])('%s is wrong usage', async (flags) => {
  await fails(2, `seal --stream --to key.pub --out refused ${flags}`);
  expect(existsSync(`${dir}/refused`)).toBe(false);
});

test.concurrent('a raw hybrid key needs no --suite, since the header names its KEM', needs(POST_QUANTUM), async () => {
  await ok('keygen --suite x-wing --out wing');
  const sealed = await ok('seal --stream --to wing.pub', 'hello');
  const { stdout, stderr } = await node([CLI, 'open', '--stream', '--key', 'wing'], { cwd: dir, input: sealed });
  expect([`${stdout}`, stderr]).toEqual(['hello', '']);
  expect(await fails(1, 'open --stream --key key', sealed)).toContain('X25519, and the suite needs MLKEM768-X25519');
});

test.concurrent('a key ID other than 0 opens, and no byte of the header can be changed', async () => {
  const sealed = await whole(
    new OhttpClient({ id: 7, publicKey }, { label: 'hpke-native file' }).sealStream(pieces(Buffer.from('x'))).message,
  );
  expect(`${await ok('open --stream --key key', sealed)}`).toBe('x');
  for (let at = 0; at < 7; at++) await fails(1, 'open --stream --key key', flipped(sealed, 8 * at + 1));
});

test.concurrent('what is sealed into a slow pipe opens again', needs(POSIX), async () => {
  const large = randomBytes(5 * 2 ** 20);
  writeFileSync(`${dir}/large`, large);
  const { stdout } = await shell('"$NODE" "$CLI" seal --stream --to key.pub --in large | { sleep 1; cat; }');
  expect(large.equals(await ok('open --stream --key key', stdout))).toBe(true);
});

test.concurrent('SIGINT to a whole pipeline keeps the old file', needs(POSIX), async () => {
  mkdirSync(`${dir}/piped`);
  writeFileSync(`${dir}/piped/out`, 'old');
  const child = spawn(process.execPath, [CLI, ...'seal --stream --to key.pub --out piped/out'.split(' ')], {
    cwd: dir,
  });
  child.stdin.write('the start');
  const sizes = () => readdirSync(`${dir}/piped`).map((name) => statSync(`${dir}/piped/${name}`).size);
  while (Math.max(...sizes()) < 50) await sleep(10);
  // The program that feeds the command dies of the same signal. While the command is stopped, both arrive at once.
  child.kill('SIGSTOP');
  await once(child.stdin.end(), 'close');
  for (const signal of ['SIGINT', 'SIGCONT']) child.kill(signal);
  expect([(await once(child, 'exit'))[1], sizes().length, readFileSync(`${dir}/piped/out`, 'utf8')]).toEqual([
    'SIGINT',
    1,
    'old',
  ]);
});

test.concurrent('--out follows `..` after a linked folder as the system does', needs(POSIX), async () => {
  mkdirSync(`${dir}/far/inside`, { recursive: true });
  symlinkSync('far/inside', `${dir}/near`);
  symlinkSync('near/../alice', `${dir}/twisted`);
  await ok('seal --to key.pub --sender-key alice --out twisted', 'x');
  expect(readFileSync(`${dir}/alice`, 'utf8')).toBe(author.privateKey.export('pem'));
  expect(`${await ok('open --key key --sender-key alice.pub --in far/alice')}`).toBe('x');
});

test.concurrent('a small input reserves little address space', needs(LINUX), async () => {
  // The command may reserve 512 MiB more than it has when it starts to read, whatever Node or a sanitizer took.
  const size =
    "const size = () => /VmSize:\\s*(\\d+)/.exec(require('fs').readFileSync('/proc/self/status', 'utf8'))[1]";
  const watch = `${size}; const { writeFileSync: write } = require('fs'), start = size();
    require('fs').writeFileSync = (...args) => (console.error(size() - start), write(...args));`;
  writeFileSync(`${dir}/watch.cjs`, watch);
  for (const input of [['--in', 'plain'], []]) {
    const { stderr } = await node(['-r', './watch.cjs', CLI, 'seal', '--to', 'key.pub', '--out', 'small', ...input], {
      cwd: dir,
      input: 'x',
    });
    expect(Number.parseInt(stderr, 10), 'KiB reserved').toBeLessThan(2 ** 19);
  }
});

test.concurrent('the work for each tiny chunk does not grow with their number', async () => {
  const client = new OhttpClient({ id: 0, publicKey }, { label: 'hpke-native file' });
  const input = await whole(client.sealStream(pieces(plaintext.subarray(0, 20_000), 1)).message);
  writeFileSync(`${dir}/tiny`, input);
  // Taking the first item of an array moves all the others.
  writeFileSync(
    `${dir}/moves.cjs`,
    `let moved = 0;
    const { shift } = Array.prototype;
    Array.prototype.shift = function () { moved += this.length; return shift.call(this); };
    process.on('exit', () => console.error(moved));`,
  );
  const { stdout, stderr } = await node(['-r', './moves.cjs', CLI, ...'open --stream --key key --in tiny'.split(' ')], {
    cwd: dir,
  });
  expect(stdout).toEqual(plaintext.subarray(0, 20_000));
  expect(Number(stderr) / 20_000, 'moves for each chunk').toBeLessThan(1000);
});

test.concurrent("SIGINT that comes just after the input's end keeps the old file", needs(POSIX), async () => {
  writeFileSync(`${dir}/late`, 'old');
  writeFileSync(`${dir}/late.cjs`, "require('fs').fsyncSync = () => process.kill(process.pid, 'SIGINT');");
  const args = ['-r', './late.cjs', CLI, ...'seal --stream --to key.pub --out late'.split(' ')];
  const { status } = await node(args, { cwd: dir, input: 'the start' });
  expect([status, readFileSync(`${dir}/late`, 'utf8')]).toEqual(['SIGINT', 'old']);
});
