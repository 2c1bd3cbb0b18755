// Against NSS, on loopback.

import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { on, once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { EchClient, EchKey, EchServer, encodeConfigList, readClientHello } from 'hpke-native/ech';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hex } from '../support/helpers.mjs';
import { NSS, needs } from '../support/needs.mjs';
import * as tls from '../support/tls.mjs';
import { plainEnv, run, scratchDir } from '../support/tools.mjs';

const { cat, confirmation, ECH, extensionsOf, messageHash, RETRY_RANDOM, u16, vector } = tls;

/** Returns a function that reads on until `parse` makes something of the bytes since its last call. */
function reader(socket) {
  const chunks = on(socket, 'data', { close: ['close'] });
  return async (parse) => {
    for (let bytes = Buffer.alloc(0); ; ) {
      const { value, done } = await chunks.next();
      if (done) throw new Error(`the peer hung up after ${bytes.toString('hex')}`);
      bytes = cat(bytes, value[0]);
      const parsed = parse(bytes);
      if (parsed) return parsed;
    }
  };
}

async function listen() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { server, port: server.address().port };
}

function retryRequest(inner, group) {
  const make = (signal) => {
    const extensions = tls.extensionBlock([
      [43, u16(0x0304)],
      [51, u16(group)],
      [ECH, signal],
    ]);
    return tls.handshake(
      cat(u16(0x0303), RETRY_RANDOM, vector(1, tls.sessionIdOf(inner)), u16(0x1301), [0], extensions),
      2,
    );
  };
  return make(confirmation('hrr ech accept confirmation', inner, [messageHash(inner), make(Buffer.alloc(8))]));
}

/** selfserv reads an X25519 pair only as an EC key on the curve 1.3.6.1.4.1.11591.15.1. The config list follows it. */
function selfservKey({ config, privateKey }) {
  const der = (tag, ...parts) => cat([tag], vector(1, ...parts));
  const algorithm = der(0x30, der(6, hex('2a8648ce3d0201')), der(6, hex('2b06010401da470f01')));
  const pair = der(0x30, der(2, [1]), der(4, privateKey.export()), der(0xa1, der(3, [0], config.publicKey.export())));
  const pkcs8 = der(0x30, der(2, [0]), algorithm, der(4, pair));
  return cat(vector(2, pkcs8), encodeConfigList([config])).toString('base64');
}

describe('NSS', needs(NSS), () => {
  test.for(['AES-128-GCM', 'ChaCha20-Poly1305'])("we open tstclnt's two hellos with %s", async (aead) => {
    const key = EchKey.generate({ publicName: 'cover.example', suites: [{ kdf: 'HKDF-SHA256', aead }] });
    const { server, port } = await listen();
    const list = encodeConfigList([key.config]).toString('base64');
    const args = `-D -o -4 -h 127.0.0.1 -p ${port} -a secret.example -V tls1.3:tls1.3 -I x25519,P384 -N ${list}`;
    const client = spawn('tstclnt', args.split(' '), { env: plainEnv });
    const [socket] = await once(server, 'connection');
    onTestFinished(() => {
      socket.destroy();
      client.kill();
      server.close();
    });

    const read = reader(socket);
    const result = new EchServer([key]).open(await read(readClientHello));
    expect([result.status, result.serverName]).toEqual(['accepted', 'secret.example']);
    socket.write(tls.records(retryRequest(result.inner, 0x18)));
    const second = result.openSecond(await read(readClientHello));
    expect(tls.randomOf(second)).toEqual(tls.randomOf(result.inner));
    expect(extensionsOf(second).get(51).readUInt16BE(2)).toBe(0x18);
  });

  describe('selfserv', () => {
    const dir = scratchDir(afterAll);
    let selfserv;
    let port;
    const key = EchKey.generate({ publicName: 'cover.example', maxNameLength: 40 });

    beforeAll(async () => {
      writeFileSync(`${dir}/noise`, randomBytes(64));
      for (const args of [
        '-N --empty-password',
        '-S -n secret.example -s CN=secret.example -x -t CT,, -k ec -q nistp256 -z noise',
      ]) {
        expect(await run('certutil', ['-d', 'sql:.', ...args.split(' ')], { cwd: dir, env: plainEnv })).toMatchObject({
          status: 0,
        });
      }
      const free = await listen();
      port = free.port;
      await once(free.server.close(), 'close');
      const args = `-d sql:. -n secret.example -p ${port} -V tls1.3:tls1.3 -X ${selfservKey(key)}`;
      selfserv = spawn('selfserv', args.split(' '), {
        cwd: dir,
        env: plainEnv,
        stdio: ['ignore', 'ignore', 'inherit'],
      });
    });
    afterAll(() => selfserv?.kill('SIGKILL'));

    /** A connection whose `send` returns the inner hello and the server's next handshake message. */
    async function start() {
      let socket;
      for (let attempt = 0; !socket; attempt++) {
        const trying = connect(port, '127.0.0.1');
        socket = await once(trying, 'connect').then(
          () => trying,
          (error) => (attempt < 100 ? sleep(50) : Promise.reject(error)),
        );
      }
      onTestFinished(() => socket.destroy());
      const read = reader(socket);
      const client = new EchClient([key.config]);
      const [innerRandom, outerRandom] = [randomBytes(32), randomBytes(32)];
      return async (...more) => {
        const shared = [tls.versions(0x0304), tls.groups, tls.signatures, ...more];
        const inner = tls.hello([tls.serverName('secret.example'), tls.innerMarker, ...shared], {
          random: innerRandom,
        });
        const outer = tls.hello([tls.serverName('cover.example'), ...shared], { random: outerRandom });
        socket.write(tls.records(client.seal({ inner, outer })));
        const record = await read((bytes) => tls.splitRecords(bytes).find(([type]) => type !== 20));
        expect(record[0], `the server sent ${record.toString('hex')}`).toBe(22);
        return [inner, record.subarray(5, 9 + record.readUIntBE(6, 3))];
      };
    }

    /** Only a server that has rebuilt the inner hello byte for byte can write this signal. */
    function expectSignal(label, signal, inner, transcript) {
      const sent = Buffer.from(signal);
      signal.fill(0);
      expect(sent).toEqual(confirmation(label, inner, transcript));
      signal.set(sent);
    }

    test('accepts our hello', async () => {
      const [inner, serverHello] = await (await start())(tls.x25519Share());
      expectSignal('ech accept confirmation', serverHello.subarray(30, 38), inner, [inner, serverHello]);
    });

    test('accepts our second hello', async () => {
      const send = await start();
      const [first, retry] = await send([51, u16(0)]);
      expect(tls.randomOf(retry)).toEqual(RETRY_RANDOM);
      const before = [messageHash(first), retry];
      expectSignal('hrr ech accept confirmation', extensionsOf(retry).get(ECH), first, before);
      const [second, serverHello] = await send(tls.x25519Share(), [44, extensionsOf(retry).get(44)]);
      expectSignal('ech accept confirmation', serverHello.subarray(30, 38), second, [...before, second, serverHello]);
    });
  });
});
