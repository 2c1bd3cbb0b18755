// without-timers.mjs WAY: one call to `protectHandler` where the usual timers never fire, or are missing.
import { mock } from 'node:test';

if (process.argv[2] === 'node:test') mock.timers.enable();
else delete globalThis.setImmediate;

const { CipherSuite } = await import('hpke-native');
const { protectHandler, sealedFetch } = await import('hpke-native/http');
const { publicKey, privateKey } = CipherSuite.parse('x25519,1,1').generateKeyPair();
const handler = protectHandler(() => new Response('answered'), { keys: [privateKey], clients: 'anyone' });
const call = sealedFetch({ serviceKey: publicKey, fetch: (url, init) => handler(new Request(url, init)) });
console.log(await (await call('http://api.test/')).text());
