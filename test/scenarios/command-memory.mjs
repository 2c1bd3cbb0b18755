// The command holds a message and its result, and no third copy.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { root, scratchDir } from '../support/tools.mjs';

const SIZE = 300e6;
const cwd = scratchDir((remove) => process.on('exit', remove));
writeFileSync(
  `${cwd}/peak.cjs`,
  "process.on('exit', () => require('node:fs').writeFileSync('peak', String(process.resourceUsage().maxRSS)))",
);
const env = { ...process.env, NODE: process.execPath, CLI: `${root}/dist/cli/main.js` };
const shell = (line) =>
  execFileSync('sh', ['-ec', `h() { "$NODE" -r ./peak.cjs "$CLI" "$@"; }; ${line}`], { cwd, env });

shell(`h keygen --out k; head -c ${SIZE} /dev/urandom > in`);
for (const line of ['h seal --to k.pub --in in --out sealed', 'cat sealed | h open --key k | cmp - in']) {
  shell(line);
  const peak = 1024 * readFileSync(`${cwd}/peak`, 'utf8');
  console.log(`${line}: ${Math.round(peak / 1e6)} MB`);
  assert.ok(peak < 2 * SIZE + 130e6);
}

// A stream passes 5 GiB, or as many as the argument says, in constant memory. The input file is sparse, so only the results take room on the disk.
const LARGE = Number(process.argv[2] ?? 5) * 2 ** 30;
shell(`rm in sealed; truncate -s ${LARGE} in`);
const unmeasured = '"$NODE" "$CLI"';
for (const line of [
  'h seal --stream --to k.pub --in in --out sealed',
  'h open --stream --key k --in sealed --out opened; cmp opened in; rm opened',
  `cat sealed | h open --stream --key k | cmp - in; rm sealed`,
  `cat in | h seal --stream --to k.pub | ${unmeasured} open --stream --key k | cmp - in`,
]) {
  shell(line);
  const peak = 1024 * readFileSync(`${cwd}/peak`, 'utf8');
  console.log(`${line}: ${Math.round(peak / 1e6)} MB`);
  assert.ok(peak < 120e6, 'a stream took 120 MB or more');
}
