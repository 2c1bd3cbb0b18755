// Reads each connection's ClientHello and reports the name that it asks for. A real front end
// would go on to pick a back end by that name.
//   node ech-listener.mjs ECH_KEY_FILE [PORT]
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { ClientHelloReader, EchKey, EchServer } from 'hpke-native/ech';

const [keyFile, port = 0] = process.argv.slice(2);
const ech = new EchServer(EchKey.parse(readFileSync(keyFile)));

const DEADLINE_MS = 10_000;

// The name is the peer's text, and may hold anything.
const shown = (name) => (name === undefined ? '(no name)' : encodeURIComponent(name));

const server = createServer((socket) => {
  const reader = new ClientHelloReader();
  const deadline = setTimeout(() => socket.destroy(), DEADLINE_MS);
  socket.on('close', () => clearTimeout(deadline));
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    try {
      const read = reader.push(chunk);
      if (!read) return;
      // `read.rest` is what the client sent after its hello, which a back end would get next.
      const { status, serverName } = ech.open(read.hello);
      console.log(`${status} ${shown(serverName)}`);
    } catch (error) {
      console.log(`refused ${error.alert ?? error.code}`);
    }
    socket.destroy();
  });
});

server.listen(Number(port), '127.0.0.1', () => console.log(`listening on port ${server.address().port}`));
