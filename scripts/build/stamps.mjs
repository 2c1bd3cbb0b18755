// Remembers what a build product was made from, so that an unchanged one is left alone.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { binaryPath } from './binary.mjs';
import { cache, root } from './common.mjs';
import { LOCK_FILE } from './inputs.mjs';

function filesAt(path) {
  if (!existsSync(path) || path === join(root, 'addon', 'build')) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesAt(join(path, name)));
}

/** `paths` names both the inputs and the product. */
function stamp(name, paths, settings = '') {
  const file = join(cache, `${name}.stamp`);
  const fingerprint = () =>
    paths
      .flatMap(filesAt)
      .reduce((hash, path) => hash.update(path).update(readFileSync(path)), createHash('sha256').update(settings))
      .digest('hex');
  return {
    isFresh: () => existsSync(file) && readFileSync(file, 'utf8') === fingerprint(),
    markFresh() {
      mkdirSync(cache, { recursive: true });
      writeFileSync(file, fingerprint());
    },
  };
}

export const binaryStamp = stamp(
  'binary',
  [join(root, 'addon'), LOCK_FILE, binaryPath(), join(root, 'third-party', 'licenses')],
  ['HPKE_LINKAGE', 'OPENSSL_ROOT_DIR', 'HPKE_AWS_LC'].map((name) => process.env[name]).join(' '),
);

export const distStamp = stamp(
  'dist',
  ['lib', 'dist', 'tsconfig.json', 'package-lock.json', 'scripts/build/javascript.mjs'].map((path) => join(root, path)),
);
