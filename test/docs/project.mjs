// Where the docs' examples run, and what they promise to print.
import { once } from 'node:events';
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { CLI } from '../support/cli.mjs';
import { root, scratchDir } from '../support/tools.mjs';

export const pages = [
  'README.md',
  'SECURITY.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A project that has us and the npm peers installed, and our command beside them. */
export function project(onEnd) {
  const dir = scratchDir(onEnd);
  mkdirSync(join(dir, 'node_modules'));
  for (const name of ['hpke', '@hpke', '@hono', '@types', 'crc-32', 'express', 'fastify']) {
    symlinkSync(join(root, 'node_modules', name), join(dir, 'node_modules', name));
  }
  symlinkSync(root, join(dir, 'node_modules', 'hpke-native'));
  symlinkSync(CLI, join(dir, 'hpke-native'));
  return dir;
}

/** Saves a block under the name on its first line, if it has one. */
export function save(dir, code, fallback = 'example.mjs') {
  const path = join(dir, /^\/\/ ([\w-]+\.mjs)\n/.exec(code)?.[1] ?? fallback);
  writeFileSync(path, code);
  return path;
}

export const promisedOutput = (code) =>
  [...code.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, text]) => `${text}\n`).join('');
