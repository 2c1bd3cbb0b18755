// Sends one request to the service, and prints its reply.
//   node client.mjs CLIENT_PRIVATE_KEY_FILE SERVICE_PUBLIC_KEY_FILE URL TEXT
import { readFileSync } from 'node:fs';
import { info, replyLabel, suite } from './protocol.mjs';

const [keyFile, serviceFile, url, text] = process.argv.slice(2);
const senderKey = suite.importPrivateKey(readFileSync(keyFile));
const publicKey = suite.importPublicKey(readFileSync(serviceFile));

const sender = suite.createSender(publicKey, { mode: 'auth', senderKey, info });
const response = await fetch(url, { method: 'POST', body: Buffer.concat([sender.enc, sender.seal(text)]) });
if (response.ok) {
  console.log(sender.openReply(replyLabel, await response.arrayBuffer()).toString());
} else {
  console.error(`the service answered ${response.status}`);
  process.exitCode = 1;
}
sender.dispose();
