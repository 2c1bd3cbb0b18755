import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { build, CipherSuite } from 'hpke-native';
import { afterAll, describe, expect, test } from 'vitest';
import { CLI, cliIn } from '../support/cli.mjs';
import { flipped, parties, suiteOf } from '../support/helpers.mjs';
import { needs, POSIX, supported } from '../support/needs.mjs';
import { hpkeCore } from '../support/peers.mjs';
import { node, scratchDir } from '../support/tools.mjs';

const dir = scratchDir(afterAll);
const { ok, fails } = cliIn(dir);
const read = (name) => readFileSync(`${dir}/${name}`);
const write = (name, data) => writeFileSync(`${dir}/${name}`, data);

const suite = suiteOf();
const { publicKey, privateKey } = suite.generateKeyPair();
write('key', privateKey.export('pem'));
write('key.pub', publicKey.export('pem'));
const joined = ({ enc, ciphertext }) => Buffer.concat([enc, ciphertext]);

describe('keygen', () => {
  test('writes a private file and its .pub, and overwrites neither', async () => {
    await ok('keygen --out new');
    const before = read('new');
    expect(statSync(`${dir}/new`).mode & 0o777).toBe(0o600);
    expect(suite.importPrivateKey(before).publicKey.export('pem')).toBe(String(read('new.pub')));
    expect(await fails(1, 'keygen --out new')).toMatch(/already exists/);
    expect(read('new')).toEqual(before);

    write('taken.pub', 'mine');
    await fails(1, 'keygen --out taken');
    expect([existsSync(`${dir}/taken`), String(read('taken.pub'))]).toEqual([false, 'mine']);
  });

  test.for(supported(['P-384', 'ML-KEM-768', 'X-Wing']))('makes a %s key that works', async (kem) => {
    await ok(`keygen --suite ${kem},hkdf-sha256,aes-128-gcm --out ${kem}`);
    const named = kem === 'X-Wing' ? '--suite x-wing' : '';
    const sealed = await ok(`seal --to ${kem}.pub ${named}`, 'hello');
    expect(sealed).toHaveLength(suiteOf(kem).encLength + 5 + 16);
    expect(String(await ok(`open --key ${kem} ${named}`, sealed))).toBe('hello');
  });
});

test('pubkey writes each format', async () => {
  const raw = publicKey.export();
  const outputs = await Promise.all(
    ['', '--format jwk', '--format hex', '--format base64'].map((f) => ok(`pubkey --key key ${f}`)),
  );
  expect(outputs.map((output) => String(output).trim())).toEqual([
    publicKey.export('pem').trim(),
    JSON.stringify(publicKey.export('jwk')),
    raw.toString('hex'),
    raw.toString('base64'),
  ]);
});

test('an encrypted key needs its passphrase file, and never prompts', async () => {
  write(
    'locked',
    privateKey.toKeyObject().export({ format: 'pem', type: 'pkcs8', cipher: 'aes-128-cbc', passphrase: 'a b' }),
  );
  write('passphrase', Buffer.from('\ufeffa b\r\n', 'utf16le'));
  expect(await fails(1, 'pubkey --key locked')).toMatch(/passphrase/);
  expect(await ok('pubkey --key locked --passphrase-file passphrase')).toEqual(read('key.pub'));
});

describe('seal and open', () => {
  test.for([
    ['x25519,hkdf-sha256,aes-128-gcm', 'base'],
    ['p-256,hkdf-sha384,chacha20-poly1305', 'auth-psk'],
  ])('cross with @hpke/core: %s, %s', async ([name, mode]) => {
    const suite = CipherSuite.parse(name);
    const keys = parties(suite, mode, { info: 'app' });
    const peer = await hpkeCore(suite, keys);
    for (const [owner, pair] of Object.entries({ bob: keys, alice: keys.author ?? keys })) {
      write(owner, pair.privateKey.export('pem'));
      write(`${owner}.pub`, pair.publicKey.export('pem'));
    }
    write('psk', keys.sending.psk ?? '');
    const options = (sender) =>
      `--suite ${name} --info app --aad-hex 00ff ${keys.author ? `--sender-key ${sender} --psk-file psk --psk-id psk-1` : ''}`;
    const [plaintext, aad] = [randomBytes(100), Buffer.of(0, 255)];

    const sealed = await ok(`seal --to bob.pub ${options('alice')}`, plaintext);
    const receiver = await peer.receiver(sealed.subarray(0, suite.encLength));
    expect(Buffer.from(await receiver.open(sealed.subarray(suite.encLength), aad))).toEqual(plaintext);

    const sender = await peer.sender();
    const message = joined({
      enc: Buffer.from(sender.enc),
      ciphertext: Buffer.from(await sender.seal(plaintext, aad)),
    });
    expect(await ok(`open --key bob ${options('alice.pub')}`, message)).toEqual(plaintext);
  });

  test.for(['base64', 'hex'])('work between files in %s, also after PowerShell', async (encoding) => {
    write('empty', '');
    await ok(`seal --to key.pub --in empty --out sealed --encoding ${encoding}`);
    expect(suite.open(privateKey, Buffer.from(String(read('sealed')).trim(), encoding))).toHaveLength(0);
    write('sealed', Buffer.from(`\ufeff${joined(suite.seal(publicKey, 'hello')).toString(encoding)}\r\n`, 'utf16le'));
    await ok(`open --key key --in sealed --out opened --encoding ${encoding}`);
    expect(String(read('opened'))).toBe('hello');
  });

  test('read a PSK as `openssl rand` writes it, or as told', async () => {
    const psk = randomBytes(32);
    const digits = `${psk.toString('hex')}\n`;
    for (const [file, flag, meant] of [
      [digits, '', psk],
      [`${psk.toString('base64')}\n`, '', psk],
      [digits, '--psk-encoding raw', Buffer.from(digits)],
    ]) {
      write('psk', file);
      const sealed = await ok(`seal --to key.pub --psk-file psk --psk-id a ${flag}`, 'x');
      expect(String(suite.open(privateKey, sealed, { mode: 'psk', psk: meant, pskId: 'a' }))).toBe('x');
    }
  });

  test('a failed open writes nothing', async () => {
    const forged = flipped(joined(suite.seal(publicKey, 'hello')), 300);
    write('kept', 'before');
    for (const out of ['', '--out kept', '--out absent']) {
      expect(await fails(1, `open --key key ${out}`, forged)).toMatch(/does not authenticate/);
    }
    expect([String(read('kept')), existsSync(`${dir}/absent`)]).toEqual(['before', false]);
  });

  test('a closed pipe ends quietly', async () => {
    const child = spawn(process.execPath, [CLI, 'seal', '--to', 'key.pub'], { cwd: dir });
    child.stdout.destroy();
    child.stdin.end(Buffer.alloc(2 ** 20));
    expect(await Promise.all([text(child.stderr), once(child, 'exit')])).toEqual(['', [0, null]]);
  });
});

test.concurrent.for([
  [2, '', /the command must be/],
  [2, 'ech', /ech keygen/],
  [2, 'seal', /--to is required/],
  [2, 'seal --to', /needs a value/],
  [2, 'seal --to key.pub --psk=SECRET', /unknown option --psk /],
  [2, 'seal --to key.pub SECRET', /no option in front/],
  [2, 'seal --to key.pub --info a --info b', /twice/],
  [2, 'seal --to key.pub --info a --info-hex 00', /not both/],
  [2, 'seal --to key.pub --aad-hex 0g', /stray/],
  [2, 'seal --to key.pub --psk-id a', /go together/],
  [2, 'seal --to key.pub --suite rsa,1,1', /'rsa' is not supported/],
  [2, 'seal --to -', /standard input/],
  [2, 'pubkey --key key --format ssh', /--format must be/],
  [1, 'seal --to missing\x1b[2J', /no such file/],
  [1, 'seal --to .', /directory/],
  [1, `open --key ${'SECRET00'.repeat(6)}`, /file name is needed/],
  [1, 'open --key key.pub', /a private key is needed/],
  [1, 'open --key key --suite p-256', /X25519, and the suite needs P-256/],
])('exits with %i for "%s"', async ([status, line, cause]) => {
  const complaint = await fails(status, line);
  expect(complaint).toMatch(cause);
  expect(complaint).not.toContain('SECRET');
});

test('an endless key file is refused', needs(POSIX), async () => {
  expect(await fails(1, 'seal --to /dev/zero')).toMatch(/larger than the limit/);
});

test('a missing binary is one line too', async () => {
  const { status, stderr } = await node([CLI, 'suites'], {
    env: { ...process.env, HPKE_NATIVE_BINARY: `${dir}/none.node` },
  });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^hpke-native: .*there is no file.*\n$/)]);
});

test('the small commands', async () => {
  const [version, help, suites, decoy] = (
    await Promise.all(
      ['--version', 'seal --help', 'suites', 'grease --suite p-256 --length 20 --json'].map((line) => ok(line)),
    )
  ).map(String);
  expect(version).toContain(`OpenSSL ${build.openssl}`);
  expect(/AWS-LC (\S+)/.exec(version)?.[1]).toBe(build.awsLc);
  expect(help).toMatch(/^Usage/);
  expect(suites.trim().split('\n')).toEqual(CipherSuite.supported().map(String));
  expect(decoy).toMatch(/"enc":"04\w{128}","ciphertext":"\w{40}"/);
});
