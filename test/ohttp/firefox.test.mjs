import { expect, test } from 'vitest';
import { FIREFOX, needs } from '../support/needs.mjs';
import { run } from '../support/tools.mjs';

test('Firefox fetches our keys, and completes a GET and a POST with each AEAD', needs(FIREFOX), async () => {
  // In a network of its own with only loopback, so that the browser can reach nothing else.
  const script = 'ip link set lo up && LD_PRELOAD="$1" exec "$0" test/scenarios/firefox.mjs';
  const args = ['--map-root-user', '--net', 'sh', '-c', script, process.execPath, process.env.LD_PRELOAD ?? ''];
  const { stdout, stderr } = await run('unshare', args, { env: { ...process.env, LD_PRELOAD: '' } });
  const expected = ['AES-128-GCM', 'AES-256-GCM', 'ChaCha20-Poly1305'].flatMap((aead) => [
    `200 ${aead} GET https://target.test/path?a=b one `,
    `201 ${aead} POST https://target.test/path?a=b one the body`,
  ]);
  expect(String(stdout).split('\n').slice(0, -1), stderr).toEqual(expected);
});
