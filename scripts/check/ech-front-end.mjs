// @ts-check
// The example ECH front end carries real handshakes from NSS to back ends in Go, which comes from conda-forge.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { EchKey, encodeConfigList } from 'hpke-native/ech';
import { outcome, progress, root, start } from '../build/common.mjs';
import { goProgram } from './go.mjs';

const [X25519, P384] = ['29', '24'];
const backEnd = goProgram(join(root, 'test', 'scenarios', 'ech-back-end.go'));
const dir = mkdtempSync(join(tmpdir(), 'hpke-ech-'));
/** @type {import('node:child_process').ChildProcess[]} */
const children = [];

/** @type {(command: string, ...args: string[]) => Promise<string>} Resolves to the port that the program prints. */
async function serve(command, ...args) {
  const { child, nextLine } = start(command, args);
  children.push(child);
  return String(/\d+$/.exec(await nextLine()));
}

/** @type {(key: EchKey) => string} */
const listOf = ({ config }) => encodeConfigList([config]).toString('base64');

try {
  const [key, old] = [1, 2].map((configId) => EchKey.generate({ publicName: 'cover.example', configId }));
  assert.ok(key && old);
  writeFileSync(join(dir, 'ech.pem'), key.toPem());
  const tls = ['cert.pem', 'key.pem'].map((name) => join(root, 'test', 'data', 'tls', name));
  const routes = Object.entries({
    'direct.example': await serve(backEnd, ...tls, X25519),
    // NSS sends a share only for X25519, so this back end asks for a second hello.
    'retry.example': await serve(backEnd, ...tls, P384),
    'cover.example': await serve(
      backEnd,
      ...tls,
      X25519,
      key.config.bytes.toString('hex'),
      key.privateKey.export('hex'),
    ),
  }).map(([name, port]) => `${name}=127.0.0.1:${port}`);
  const port = await serve(process.execPath, 'examples/ech-listener.mjs', join(dir, 'ech.pem'), '0', ...routes);

  /** @type {(name: string, ...more: string[]) => string} */
  const ask = (name, ...more) => {
    const args = `-D -o -4 -h 127.0.0.1 -p ${port} -a ${name} -V tls1.3:tls1.3 -I x25519,P384`.split(' ');
    const { stdout, stderr } = outcome('tstclnt', [...args, ...more], {
      input: 'ping\n',
      timeout: 20_000,
    });
    return stdout + stderr;
  };
  // NSS ends the handshake unless the back end confirms that it saw the inner hello.
  assert.match(ask('direct.example', '-N', listOf(key)), /^name=direct.example retry=false line=ping$/m);
  assert.match(ask('retry.example', '-N', listOf(key)), /^name=retry.example retry=true line=ping$/m);
  assert.match(ask('retry.example'), /^name=retry.example retry=true line=ping$/m);
  assert.match(ask('unknown.example', '-N', listOf(key)), /SSL_ERROR_UNRECOGNIZED_NAME_ALERT/);
  const rejected = ask('direct.example', '-N', listOf(old));
  assert.ok(rejected.replace(/\s/g, '').includes(listOf(key)), `an old config got no retry config: ${rejected}`);
  progress('the ECH front end carried each handshake');
} finally {
  for (const child of children) child.kill();
  rmSync(dir, { recursive: true });
}
