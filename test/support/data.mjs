// Reads test data. Ours is in test/data, and files that others published are outside the project.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';
import { fileURLToPath } from 'node:url';

const fromHere = (path) => fileURLToPath(new URL(path, import.meta.url));
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

export const dataDir = fromHere('../data');
export const readData = (file) => readJson(join(dataDir, file));

/** The path of a published file, or undefined if this machine lacks it. `npm run vectors` fills the second folder. */
export function publishedPath(file) {
  const given = process.env.HPKE_SHARED_DIR;
  const dirs = given ? [given] : [fromHere('../../../shared'), fromHere('../../.cache/published')];
  return dirs.map((dir) => join(dir, file)).find((path) => existsSync(path));
}

/** The contents of a published file, or undefined if this machine lacks it. */
export function readPublished(file) {
  const path = publishedPath(file);
  return path && readJson(path);
}

/** The options of a TLS server on 127.0.0.1. Its clients take `cert` as their `ca`. */
export const tlsOptions = () => ({
  key: readFileSync(join(dataDir, 'tls', 'key.pem')),
  cert: readFileSync(join(dataDir, 'tls', 'cert.pem')),
});

export const foreignCase = (kind) => readData('inputs/foreign-formats.json').find((one) => one.kind === kind);
