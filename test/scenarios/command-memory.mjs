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
