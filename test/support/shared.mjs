// Test data from outside the project. Tests that need it are skipped without it, except in CI.
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const sharedDir = process.env.HPKE_SHARED_DIR ?? fileURLToPath(new URL('../../../shared', import.meta.url));
export const hasShared = existsSync(`${sharedDir}/vectors`);

export function readShared(name, fallback = []) {
  return hasShared ? JSON.parse(readFileSync(`${sharedDir}/${name}`, 'utf8')) : fallback;
}
