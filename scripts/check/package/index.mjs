// @ts-check
// Installs the tarball of `npm run package` outside the checkout, and uses it as people will.
//   npm run check:package -- [STEP...]
import { existsSync, rmSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { main, progress } from '../../build/common.mjs';
import * as binaries from './binaries.mjs';
import * as bundlers from './bundlers.mjs';
import * as installs from './installs.mjs';
import * as provenance from './provenance.mjs';
import * as runtimes from './runtimes.mjs';
import * as sourceBuilds from './source-builds.mjs';
import * as types from './types.mjs';
import { tarball, work } from './workspace.mjs';

const STEPS = {
  ...binaries.steps,
  ...provenance.steps,
  ...runtimes.steps,
  ...types.steps,
  ...bundlers.steps,
  ...installs.steps,
  ...sourceBuilds.steps,
};

main(async () => {
  const { positionals } = parseArgs({ allowPositionals: true });
  const names = Object.keys(STEPS);
  if (positionals.some((name) => !names.includes(name))) throw new Error(`the steps are ${names.join(', ')}`);
  if (!existsSync(tarball)) throw new Error('there is no tarball to check; run `npm run package` first');
  for (const name of positionals.length > 0 ? positionals : names) {
    progress(`package check: ${name} (at ${Math.round(process.uptime())} s)`);
    await STEPS[name]?.();
  }
  progress('package check: passed');
}).finally(() => rmSync(work, { recursive: true, force: true }));
