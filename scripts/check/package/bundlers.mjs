// @ts-check
// Each bundler's output runs away from its project, or fails with a remedy that is then followed.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { appendFileSync, cpSync, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { codeBlocks } from '../../../test/support/markdown.mjs';
import { start } from '../../build/common.mjs';
import { fileOf, TARGETS } from '../../package/targets.mjs';
import { bun, nodeOf } from '../executables.mjs';
import { appWithTarball, at, expectHello, failureOf, installedIn, onPath, tool, userEnv, work } from './workspace.mjs';

/**
 * Runs `check` on a folder that holds only `output`, while the project is not where it was.
 * @param {string} app
 * @param {string} output
 * @param {(deployed: string) => void | Promise<void>} check
 */
async function deploy(app, output, check) {
  const deployed = join(work, 'deployed');
  rmSync(deployed, { recursive: true, force: true });
  mkdirSync(deployed);
  renameSync(join(app, output), join(deployed, 'out'));
  renameSync(app, `${app}-gone`);
  try {
    await check(deployed);
  } finally {
    renameSync(`${app}-gone`, app);
  }
}

/** @param {string} deployed Starts Next.js's standalone server on loopback, and asks it once. */
async function askNext(deployed) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (probe.address());
  await once(probe.close(), 'close');
  const env = { ...userEnv, HOSTNAME: '127.0.0.1', PORT: String(port) };
  const { child: server, nextLine } = start(nodeOf(24), ['out/server.js'], { cwd: deployed, env, timeout: 60_000 });
  const closed = once(server, 'close');
  try {
    let log = '';
    while (!log.includes('Ready')) log += await nextLine();
    const response = await fetch(`http://127.0.0.1:${port}/hello`);
    assert.equal(response.status, 200, `the server printed: ${log}`);
    return await response.text();
  } finally {
    server.kill('SIGKILL');
    await closed;
  }
}

/** @param {string} output The targets whose binaries a packer put there. */
const binariesIn = (output) => TARGETS.filter((target) => existsSync(join(installedIn(output), fileOf(target))));

const ROUTE = `import { CipherSuite } from 'hpke-native';
export const dynamic = 'force-dynamic';
export function GET() {
  const suite = CipherSuite.parse('x25519,1,1');
  const { publicKey, privateKey } = suite.generateKeyPair();
  return new Response(suite.open(privateKey, suite.seal(publicKey, 'hello')));
}
`;

/** @type {import('./workspace.mjs').Steps} */
export const steps = {
  async bundlers() {
    const app = appWithTarball('bundlers');
    appendFileSync(
      join(app, 'service.mjs'),
      "import { greaseExtension } from 'hpke-native/ech';\ngreaseExtension();\n",
    );
    const env = onPath(tool('esbuild@latest', '@esbuild/linux-x64/bin/esbuild'), bun());
    /** @param {string[]} lines The last one runs the bundle. */
    const follow = (lines) => {
      at(app, 'sh', ['-ec', lines.slice(0, -1).join('\n')], env);
      return deploy(app, 'out', (deployed) => assert.equal(at(deployed, 'sh', ['-ec', lines.at(-1) ?? '']), 'hello'));
    };
    /** @type {(build: string, start: string, remedy: RegExp) => Promise<void>} */
    const expectRemedy = (build, start, remedy) =>
      assert.rejects(follow([build, start]), (/** @type {Error} */ { message }) => {
        assert.match(message, /ERR_HPKE_LOAD/);
        assert.match(message, remedy);
        return true;
      });

    await expectRemedy(
      'esbuild service.mjs --bundle --platform=node --format=esm --outfile=out/service.mjs',
      'node out/service.mjs',
      /HpkeError\d*: .*--external:hpke-native.*hpke-native\.glibc\.node too, and set HPKE_NATIVE_BINARY/,
    );
    await expectRemedy(
      'bun build --compile service.mjs --outfile out/service',
      './out/service',
      /HpkeError\d*: .*bun build --compile .*hpke-native\.glibc\.node too, and set HPKE_NATIVE_BINARY/,
    );
    const recipes = codeBlocks('docs/trouble.md', 'console').filter((block) => /esbuild|bun build/.test(block));
    assert.equal(recipes.length, 3);
    for (const recipe of recipes) await follow(recipe.trim().replace(/^\$ /gm, '').split('\n'));

    const { nodeFileTrace } = createRequire(import.meta.url)(tool('@vercel/nft@1'));
    const { fileList } = await nodeFileTrace([join(app, 'service.mjs')], { base: app, processCwd: app });
    for (const file of fileList) cpSync(join(app, file), join(app, 'traced', file));
    assert.deepEqual(binariesIn(join(app, 'traced')), TARGETS);
    await deploy(app, 'traced', (deployed) => expectHello(deployed, 'out/service.mjs'));
  },

  async next() {
    const app = appWithTarball('next', 'next@latest', 'react@latest', 'react-dom@latest');
    mkdirSync(join(app, 'app', 'hello'), { recursive: true });
    writeFileSync(join(app, 'app', 'hello', 'route.js'), ROUTE);
    const build = (/** @type {string[]} */ ...flags) =>
      at(app, nodeOf(24), ['node_modules/next/dist/bin/next', 'build', ...flags], { NEXT_TELEMETRY_DISABLED: '1' });
    const [documented = ''] = codeBlocks('docs/trouble.md', 'mjs');

    for (const flags of [[], ['--webpack']]) {
      writeFileSync(join(app, 'next.config.mjs'), "export default { output: 'standalone' };\n");
      const [remedy = 'no remedy'] = /serverExternalPackages: \[.*?\]/.exec(failureOf(() => build(...flags))) ?? [];
      assert.ok(documented.includes(remedy), `${remedy} is not what the docs say`);
      writeFileSync(join(app, 'next.config.mjs'), documented);
      build(...flags);
      const ours = TARGETS.filter(({ platform, arch }) => platform === process.platform && arch === process.arch);
      assert.deepEqual(binariesIn(join(app, '.next', 'standalone')), flags.includes('--webpack') ? TARGETS : ours);
      await deploy(app, '.next/standalone', async (deployed) => assert.equal(await askNext(deployed), 'hello'));
    }
  },
};
