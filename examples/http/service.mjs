// Opens requests from one known client, and answers each with a sealed reply.
//   node service.mjs SERVICE_PRIVATE_KEY_FILE CLIENT_PUBLIC_KEY_FILE [PORT]
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { HpkeError } from 'hpke-native';
import { info, replyLabel, suite } from './protocol.mjs';

const MAX_BODY = 64 * 1024;

const [keyFile, clientFile, port = 0] = process.argv.slice(2);
const privateKey = suite.importPrivateKey(readFileSync(keyFile));
const senderKey = suite.importPublicKey(readFileSync(clientFile));

function answer(body) {
  const receiver = suite.createReceiver(privateKey, body.subarray(0, suite.encLength), {
    mode: 'auth',
    senderKey,
    info,
  });
  try {
    const plaintext = receiver.open(body.subarray(suite.encLength));
    return receiver.sealReply(replyLabel, Buffer.concat([Buffer.from('received: '), plaintext]));
  } finally {
    receiver.dispose();
  }
}

const server = createServer((request, response) => {
  // Node reads no more than the declared length. A chunked body declares none, and is refused.
  if (!(Number(request.headers['content-length']) <= MAX_BODY)) {
    response.writeHead(413, { connection: 'close' }).end();
    return;
  }
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => {
    try {
      response.end(answer(Buffer.concat(chunks)));
    } catch (error) {
      // One answer for every bad request, so that it tells the sender nothing.
      response.writeHead(error instanceof HpkeError ? 400 : 500).end();
    }
  });
});

server.listen(Number(port), '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/`));
