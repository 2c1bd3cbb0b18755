// A call to a protected service, a round trip in each mode, and a GREASE value. Run it with `npm start`.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { build, CipherSuite, grease } from 'hpke-native';
import { clientOf, protect, sealedFetch } from 'hpke-native/http';

const suite = new CipherSuite({ kem: 'X25519', kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });
const alice = suite.generateKeyPair();
const bob = suite.generateKeyPair();
const psk = { psk: randomBytes(32), pskId: 'tour' };
const preview = (bytes) => `${bytes.toString('hex', 0, 8)}... (${bytes.length} bytes)`;

console.log(`${suite} on OpenSSL ${build.openssl}\n`);

const app = (request, response) => response.end(`${request.method} ${request.url} from ${clientOf(request)}`);
const clients = new Map([['alice', { senderKey: alice.publicKey }]]);
const server = createServer(protect(app, { keys: [bob.privateKey], clients }));
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${server.address().port}/orders/17`;
const call = sealedFetch({ serviceKey: bob.publicKey, name: 'alice', senderKey: alice.privateKey });
console.log(
  `protect   sealedFetch gets "${await (await call(url)).text()}", and fetch a ${(await fetch(url)).status}\n`,
);
server.close();

for (const [mode, sending, receiving] of [
  ['base', {}, {}],
  ['psk', psk, psk],
  ['auth', { senderKey: alice.privateKey }, { senderKey: alice.publicKey }],
  ['auth-psk', { ...psk, senderKey: alice.privateKey }, { ...psk, senderKey: alice.publicKey }],
]) {
  const message = suite.seal(bob.publicKey, `hello in ${mode} mode`, { mode, info: 'tour/v1', ...sending });
  const plaintext = suite.open(bob.privateKey, message, { mode, info: 'tour/v1', ...receiving });
  console.log(
    `${mode.padEnd(9)} enc ${preview(message.enc)}  ciphertext ${preview(message.ciphertext)}  "${plaintext}"`,
  );
}

const decoy = grease({ suite, ciphertextLength: 48 });
console.log(`GREASE    enc ${preview(decoy.enc)}  ciphertext ${preview(decoy.ciphertext)}`);
