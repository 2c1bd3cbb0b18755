// Answers one question from binding.gyp or CMakeLists.txt: config.mjs QUESTION [ARCH [NODE_DIR]]
import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { inCheckout, main, packageDir, root } from './common.mjs';
import { findOpenssl } from './openssl.mjs';

const [question, arch, nodeDir] = process.argv.slice(2);
const openssl = () => findOpenssl({ arch, nodeDir });

const headersOf = (name) => (inCheckout ? packageDir(name) : join(root, 'third-party', name));

const answers = {
  sources: () =>
    readFileSync(join(root, 'addon', 'sources.txt'), 'utf8')
      .split(/\s+/)
      .filter(Boolean)
      .map((name) => relative('.', join(root, 'addon', name))),
  includes: () => [
    // Spelled apart from Node's header folder, which binding.gyp drops and host linkage needs.
    ...openssl().includes.map((dir) => `${dir}/.`),
    join(root, 'addon'),
    headersOf('node-addon-api'),
    join(headersOf('node-api-headers'), 'include'),
  ],
  libraries: () => openssl().libraries,
  defines() {
    const { linkage, version } = openssl();
    const [major, minor, patch] = version.split('.');
    return [
      'NAPI_VERSION=8',
      'NAPI_CPP_EXCEPTIONS',
      'NODE_ADDON_API_DISABLE_DEPRECATED',
      'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS',
      `HPKE_STATIC_OPENSSL=${Number(linkage === 'static')}`,
      `HPKE_OPENSSL_MAJOR=${major}`,
      `HPKE_OPENSSL_MINOR=${minor}`,
      `HPKE_OPENSSL_PATCH=${patch}`,
    ];
  },
};

// Both callers split the answer as a shell would.
main(() =>
  console.log(
    answers[question]()
      .map((item) => `"${item.replaceAll('\\', '/')}"`)
      .join(' '),
  ),
);
