// Builds the addon for this machine, then the TypeScript.
//   --gyp       with node-gyp, as users do, instead of CMake
//   --if-stale  only the parts whose sources have changed
//   --static    with an OpenSSL of its own, as HPKE_LINKAGE=static does in any shell
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { awsLcIfPossible } from './aws-lc.mjs';
import { installBinary } from './binary.mjs';
import { cmake } from './cmake.mjs';
import { inCheckout, main, progress, root } from './common.mjs';
import { buildWithGyp } from './gyp.mjs';
import { copyHeaders, copyNotices } from './notices.mjs';
import { findOpenssl } from './openssl.mjs';
import { binaryStamp, distStamp } from './stamps.mjs';

const withCmake = () => join(cmake('release', ['hpke_native']), 'Release', 'hpke_native.node');

main(async () => {
  const flag = { type: 'boolean' };
  const { values } = parseArgs({ options: { gyp: flag, 'if-stale': flag, static: flag } });
  if (values.static) process.env.HPKE_LINKAGE = 'static';
  if (!values['if-stale'] || !binaryStamp.isFresh()) {
    const openssl = findOpenssl();
    for (const note of openssl.notes) progress(note);
    const awsLc = awsLcIfPossible();
    const more = awsLc ? ` and AWS-LC ${awsLc.version}` : '';
    progress(`compiling the addon with OpenSSL ${openssl.version} (${openssl.linkage})${more}`);
    installBinary(values.gyp ? buildWithGyp() : withCmake());
    if (inCheckout) copyNotices(openssl, awsLc, join(root, 'third-party', 'licenses'));
    else rmSync(join(root, 'addon', 'build'), { recursive: true, force: true });
    binaryStamp.markFresh();
  }
  if (!inCheckout) return;
  copyHeaders();
  if (values['if-stale'] && distStamp.isFresh()) return;
  await (await import('./javascript.mjs')).buildJavaScript();
  distStamp.markFresh();
});
