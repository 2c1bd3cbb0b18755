// Says which tests will be skipped, and why. With HPKE_SKIP_NOTHING set, that is an error.
import { createRequire } from 'node:module';
import { hasShared } from './shared.mjs';
import { hasFirefox, hasNss, hasOpenssl, hasToken } from './tools.mjs';

export default function setup() {
  const { CipherSuite } = createRequire(import.meta.url)('hpke-native');
  const notices = [
    !hasShared && 'there is no ../shared folder, so the tests on outside vectors and recorded hellos',
    !hasNss() && "NSS's tools (libnss3-tools) are not installed, so the live ECH tests",
    !hasOpenssl() && 'the openssl command is not installed, so the tests on its keys',
    !hasFirefox() && 'there is no firefox-esr, or no network namespace to run it in, so the live Oblivious HTTP tests',
    !hasToken() && 'softhsm2 or pkcs11js (npm install --no-save pkcs11js) is not installed, so the tests on a token',
    !CipherSuite.isSupported('x-wing,1,1') && 'this OpenSSL is older than 3.5, so the post-quantum tests',
  ].filter(Boolean);
  for (const notice of notices) {
    if (process.env.HPKE_SKIP_NOTHING) throw new Error(`${notice} cannot run`);
    console.warn(`Notice: ${notice} are skipped.`);
  }
}
