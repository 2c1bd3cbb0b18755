// Works beside node:crypto and node:tls: beside-node.cjs first|last KEY CERTIFICATE
const assert = require('node:assert/strict');
const { readFileSync } = require('node:fs');

const [order, keyFile, certificateFile] = process.argv.slice(2);
const [key, cert] = [keyFile, certificateFile].map((file) => readFileSync(file));

function useOurs() {
  const suite = require('hpke-native').CipherSuite.parse('p-256,1,1');
  const privateKey = suite.importPrivateKey(key);
  const message = suite.seal(suite.importPublicKey(cert), 'hello');
  assert.throws(() => suite.open(privateKey, message, { aad: 'wrong' }), { code: 'ERR_HPKE_OPEN' });
  assert.equal(String(suite.open(privateKey, message)), 'hello');
}

async function useNodes() {
  const [crypto, tls, { once }] = [require('node:crypto'), require('node:tls'), require('node:events')];
  assert.ok(crypto.verify('sha256', cert, cert, crypto.sign('sha256', cert, key)));
  const server = tls.createServer({ key, cert }, (socket) => socket.end('over TLS')).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const socket = tls.connect({ port: server.address().port, host: '127.0.0.1', servername: 'localhost', ca: cert });
  assert.equal(String(await once(socket, 'data')), 'over TLS');
  server.close();
}

(async () => {
  const steps = order === 'first' ? [useOurs, useNodes] : [useNodes, useOurs];
  for (const step of [...steps, ...steps]) await step();
  console.log('both work');
})();
