// Answers one question from binding.gyp or CMakeLists.txt: config.mjs QUESTION [ARCH [NODE_DIR]]
import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import { buildAwsLc } from './aws-lc.mjs';
import { main, root } from './common.mjs';
import { findOpenssl } from './openssl.mjs';
import { defines, includes, sources } from './recipe.mjs';

const [question, arch, nodeDir] = process.argv.slice(2);
const openssl = () => findOpenssl({ arch, nodeDir });
const awsLc = () => buildAwsLc({ arch });

// Only gyp passes an architecture. It writes paths into its Makefiles unquoted.
const forMake = arch !== undefined && process.platform !== 'win32';

/** A way from the folder `from` to `path` that has no space in it: relative, or else through a link. */
function spaceless(path, index, from) {
  if (path.startsWith(root + sep) && !/\s/.test(relative(root, path))) return relative(from, path) || '.';
  const link = join('build', 'links', `${question}-${index}-${basename(path).replace(/[^\w.]/g, '')}`);
  mkdirSync(dirname(link), { recursive: true });
  rmSync(link, { force: true });
  symlinkSync(path, link);
  return relative(from, link);
}

const answers = {
  sources: () => sources().map((path) => relative('.', path)),
  // Spelled apart from Node's header folder, which binding.gyp drops and host linkage needs.
  includes: () => includes(openssl()).map((dir, index) => (forMake ? spaceless(dir, index, '.') : `${dir}/.`)),
  libraries: () =>
    [awsLc()?.object ?? [], openssl().libraries]
      .flat()
      .map((file, index) => (forMake ? spaceless(file, index, 'build') : file)),
  defines: () => defines(openssl(), awsLc()),
};

// Both callers split the answer as a shell would.
main(() =>
  console.log(
    answers[question]()
      .map((item) => `"${item.replaceAll('\\', '/')}"`)
      .join(' '),
  ),
);
