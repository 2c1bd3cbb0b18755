// What a build does when AWS-LC is not wanted, or cannot be had.
import { mkdirSync, writeFileSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { LINUX, needs } from '../support/needs.mjs';
import { node, plainEnv, scratchDir } from '../support/tools.mjs';

const dir = scratchDir(afterAll);

function sourceOf(version) {
  const folder = `${dir}/${version}`;
  for (const path of ['aws-lc/include/openssl', 'builder/cc_builder'])
    mkdirSync(`${folder}/${path}`, { recursive: true });
  writeFileSync(`${folder}/aws-lc/include/openssl/base.h`, `#define AWSLC_VERSION_NUMBER_STRING "${version}"`);
  writeFileSync(`${folder}/aws-lc/broken.c`, '#error this file does not compile\n');
  for (const list of ['universal', 'linux_x86_64', 'linux_aarch64']) {
    writeFileSync(`${folder}/builder/cc_builder/${list}.rs`, '"broken.c"');
  }
  return folder;
}

async function attempt(env) {
  const script = `import('./scripts/build/aws-lc.mjs').then((m) => console.log(m.awsLcIfPossible(), process.env.HPKE_AWS_LC))`;
  const { stdout, stderr } = await node(['-e', script], { env: { ...plainEnv, HPKE_AWS_LC: '', ...env } });
  return { result: String(stdout).trim(), said: stderr.replace(/.*compiling AWS-LC.*\n/, '') };
}

describe('a build', needs(LINUX), () => {
  test.concurrent.for([{ HPKE_AWS_LC: 'off' }, { HPKE_LINKAGE: 'host' }])('leaves it out with %j', async (env) => {
    expect(await attempt(env)).toEqual({ result: expect.stringMatching(/^undefined/), said: '' });
  });

  test.concurrent.for([
    ['is not an unpacked aws-lc-sys package', () => ({ HPKE_AWS_LC: dir, HPKE_LINKAGE: 'host' })],
    ['older than 5.1', () => ({ HPKE_AWS_LC: sourceOf('5.0.9') })],
    ['this file does not compile', () => ({ HPKE_AWS_LC: sourceOf('6.0.0') })],
  ])('goes on without it, and says in one line: %s', async ([cause, env]) => {
    expect(await attempt(env())).toEqual({
      result: 'undefined off',
      said: expect.stringMatching(new RegExp(`^hpke-native: going on without AWS-LC.*${cause}\n$`)),
    });
  });
});
