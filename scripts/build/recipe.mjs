// @ts-check
// What every compiler is given, whichever tool drives it.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { inCheckout, packageDir, root } from './common.mjs';

/** @typedef {{ linkage: string, version: string, includes: string[], prefix?: string }} Openssl */

/** @param {string} name */
const headersOf = (name) => (inCheckout ? packageDir(name) : join(root, 'third-party', name));

/** Lists the C++ files of the layers in `addon/`, in the same order on every system. */
export const sources = () =>
  readdirSync(join(root, 'addon'), { withFileTypes: true })
    .filter((layer) => layer.isDirectory() && layer.name !== 'build')
    .flatMap(({ name }) => readdirSync(join(root, 'addon', name)).map((file) => `${name}/${file}`))
    .filter((path) => /^\w+\/\w+\.cc$/.test(path))
    .sort()
    .map((path) => join(root, 'addon', path));

/** @param {Openssl} openssl */
export const includes = (openssl) => [
  ...openssl.includes,
  join(root, 'addon'),
  headersOf('node-addon-api'),
  join(headersOf('node-api-headers'), 'include'),
];

/**
 * @param {Openssl} openssl
 * @param {import('./aws-lc.mjs').AwsLc | undefined} awsLc
 */
export function defines({ linkage, version }, awsLc) {
  const [major, minor, patch] = version.split('.');
  return [
    'NAPI_VERSION=8',
    'NAPI_CPP_EXCEPTIONS',
    'NODE_ADDON_API_DISABLE_DEPRECATED',
    'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS',
    `HPKE_STATIC_OPENSSL=${Number(linkage === 'static')}`,
    `HPKE_AWS_LC=${Number(awsLc !== undefined)}`,
    `HPKE_OPENSSL_MAJOR=${major}`,
    `HPKE_OPENSSL_MINOR=${minor}`,
    `HPKE_OPENSSL_PATCH=${patch}`,
  ];
}
