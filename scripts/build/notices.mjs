// @ts-check
// Fills third-party/ with the licence notices of what a binary has linked in, and with Node-API's headers.
import { copyFileSync, cpSync, existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { packageDir, progress, root } from './common.mjs';

// Under the library's prefix: where Debian, Homebrew or a source tree, and vcpkg keep each.
const PLACES = {
  openssl: ['share/doc/libssl-dev/copyright', 'LICENSE.txt', 'share/openssl/copyright'],
  zlib: ['share/doc/zlib1g-dev/copyright'],
  zstd: ['share/doc/libzstd-dev/copyright'],
};

// Debian's notice for OpenSSL refers to this text without holding it.
const APACHE = '/usr/share/common-licenses/Apache-2.0';

/**
 * Replaces `dir` with the notices that came with AWS-LC and with a static OpenSSL. A host one needs none.
 * @param {import('./recipe.mjs').Openssl} openssl
 * @param {import('./aws-lc.mjs').Source | undefined} awsLc
 * @param {string} dir
 */
export function copyNotices({ prefix }, awsLc, dir) {
  rmSync(dir, { recursive: true, force: true });
  if (prefix || awsLc) mkdirSync(dir, { recursive: true });
  if (awsLc) {
    copyFileSync(join(awsLc.source, 'LICENSE'), join(dir, 'aws-lc.txt'));
    copyFileSync(join(awsLc.source, 'third_party', 'fiat', 'LICENSE'), join(dir, 'fiat-crypto.txt'));
  }
  if (!prefix) return;
  for (const [name, places] of Object.entries(PLACES)) {
    const notice = places.map((place) => join(prefix, place)).find(existsSync);
    if (notice) copyFileSync(notice, join(dir, `${name}.txt`));
    else if (name === 'openssl') progress('this OpenSSL came with no licence file; add one if you pass the build on');
  }
  if (existsSync(APACHE)) copyFileSync(APACHE, join(dir, 'Apache-2.0.txt'));
}

/** The package carries these, so that building from it needs no other package. */
export function copyHeaders() {
  const wanted = {
    'node-addon-api': ['napi.h', 'napi-inl.h', 'LICENSE.md'],
    'node-api-headers': ['include', 'LICENSE'],
  };
  for (const [name, paths] of Object.entries(wanted)) {
    for (const path of paths)
      cpSync(join(packageDir(name), path), join(root, 'third-party', name, path), { recursive: true });
  }
}
