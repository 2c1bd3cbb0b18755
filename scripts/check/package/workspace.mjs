// @ts-check
// The folders, tools and environment of someone who is not in the checkout.
import assert from 'node:assert/strict';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { publishedPath } from '../../../test/support/data.mjs';
import { capture, root } from '../../build/common.mjs';
import { fetchVectors } from '../published.mjs';

/** @typedef {Record<string, string | undefined>} Env */
/** @typedef {Record<string, () => void | Promise<void>>} Steps */

export const work = mkdtempSync(join(tmpdir(), 'hpke-package-'));

/** What `npm run package` left. */
export const tarball = join(
  root,
  `hpke-native-${JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).version}.tgz`,
);

// `npm run` hands down its own project's settings and tools, which a user would not have.
/** @type {Env} */
export const userEnv = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(config_local|package|lifecycle)/.test(name)),
  ),
  PATH: process.env.PATH?.split(':')
    .filter((dir) => !dir.includes('node_modules'))
    .join(':'),
};

/** @type {(cwd: string, command: string, args: string[], env?: Env) => string} */
export const at = (cwd, command, args, env) => String(capture(command, args, { cwd, env: { ...userEnv, ...env } }));

/** @param {string} name */
export const which = (name) => at(work, 'sh', ['-c', `command -v ${name}`]);

/** @type {(...programs: string[]) => Env} */
export const onPath = (...programs) => ({ PATH: [...programs.map(dirname), userEnv.PATH].join(':') });

/**
 * Installs a package with all that it needs, as a user would and for this run alone, and returns the path of something in it.
 * @param {string} spec
 * @param {string} [path] Under `node_modules`. The package's own folder by default.
 */
export function tool(spec, path = spec.replace(/(?<=.)@.*/, '')) {
  const dir = join(work, 'tools', spec.replace(/\W/g, '-'));
  if (!existsSync(dir)) {
    mkdirSync(dir, { recursive: true });
    writeFileSync(join(dir, 'package.json'), '{ "private": true }');
    at(dir, 'npm', ['install', '--ignore-scripts', '--no-bin-links', '--no-audit', spec]);
  }
  return join(dir, 'node_modules', path);
}

export const NODES = [20, 22, 24, 26];

/** @param {string} app */
export const installedIn = (app) => join(app, 'node_modules', 'hpke-native');

/** @param {string} name A project with our checks and a program that prints hello, and nothing installed. */
export function newApp(name) {
  const app = join(work, name);
  mkdirSync(app, { recursive: true });
  writeFileSync(join(app, 'package.json'), '{ "private": true }');
  for (const path of ['package', 'support', 'data/known-answers.json']) {
    cpSync(join(root, 'test', path), join(app, path), { recursive: true });
  }
  cpSync(join(app, 'package', 'hello.mjs'), join(app, 'service.mjs'));
  return app;
}

/** @type {(name: string, ...others: string[]) => string} */
export function appWithTarball(name, ...others) {
  const app = newApp(name);
  at(app, 'npm', ['install', '--no-audit', tarball, ...others]);
  return app;
}

/** @type {(app: string, file: string, env?: Env) => void} */
export const expectHello = (app, file, env) => assert.equal(at(app, process.execPath, [file], env), 'hello');

/** @type {(app: string, env?: Env) => void} */
export function expectWorks(app, env) {
  expectHello(app, 'service.mjs', env);
  const command = 'node_modules/.bin/hpke-native';
  const script = `${command} keygen --out key && echo hello | ${command} seal --to key.pub | ${command} open --key key`;
  assert.equal(at(app, which('sh'), ['-ec', script], env), 'hello');
  for (const name of ['key', 'key.pub']) rmSync(join(app, name));
}

/** @type {(app: string, runtime: string[], expected?: { linkage?: string, system?: string, awsLc?: boolean, env?: Env }) => void} */
export function expectVectors(
  app,
  [command = '', ...args],
  { linkage = 'static', system = 'linux-x64', awsLc = true, env } = {},
) {
  const edgeCases = publishedPath('vectors/hpke-edge.json');
  const files = [...fetchVectors(), ...(edgeCases ? [edgeCases] : [])];
  const output = at(app, command, [...args, 'package/vectors.mjs', linkage, ...files], env);
  assert.equal(output, `32 + ${edgeCases ? 143 : 138} vectors on ${system}${awsLc ? ' with AWS-LC' : ''}`);
}

export const REPORT_LOAD = ['-e', "try { require('hpke-native') } catch (e) { console.log(e.code, e.message) }"];

/** @param {() => unknown} action Returns all that the failing program printed. */
export function failureOf(action) {
  try {
    action();
  } catch (error) {
    return /** @type {Error} */ (error).message;
  }
  return assert.fail('this was to fail, and did not');
}
