// The example gateway and relay, each in a process of its own.
import { writeFileSync } from 'node:fs';
import { suiteOf } from './helpers.mjs';
import { startNode } from './tools.mjs';

/** `dir` takes the settings and a key for each of `settings.keys`. */
export async function startExamples(dir, settings, gatewayOptions) {
  const keys = settings.keys.map((key) => ({ ...key, file: `${key.id}.pem` }));
  for (const { file } of keys) writeFileSync(`${dir}/${file}`, suiteOf().generateKeyPair().privateKey.export('pem'));
  writeFileSync(`${dir}/settings.json`, JSON.stringify({ ...settings, keys }));
  const gateway = startNode(['examples/ohttp/gateway.mjs', `${dir}/settings.json`], gatewayOptions);
  const keysUrl = await gateway.nextLine();
  const relay = startNode(['examples/ohttp/relay.mjs', keysUrl]);
  return {
    gateway,
    relay,
    keysUrl,
    relayUrl: await relay.nextLine(),
    stop: () => Promise.all([gateway.stop(), relay.stop()]),
  };
}
