// @ts-check
// The CPU time that a gateway's process spends on a forwarded request. This process is its clients and its target.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { decodeResponse, encodeMessage, OhttpClient, OhttpKey } from 'hpke-native/ohttp';

const CONNECTIONS = 16;
const WARM_UP_REQUESTS = 5000;
const REQUESTS = 400;

/** @param {string} [otherBuild] The folder of another build, whose forwarder then takes the place of the other contenders. */
export async function forwardingWork(otherBuild) {
  const content = randomBytes(1024);
  const type = 'application/octet-stream';
  const target = createServer({ keepAliveTimeout: 0 }, (incoming, response) => {
    incoming.resume().on('end', () => response.setHeader('content-type', type).end(content));
  });
  await once(target.listen(0, '127.0.0.1'), 'listening');
  const authority = `127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (target.address()).port}`;
  const key = OhttpKey.generate({ id: 1 });
  const client = new OhttpClient(key.config);
  const inner = encodeMessage({
    method: 'POST',
    scheme: 'http',
    authority,
    path: '/',
    headers: [['content-type', type]],
    content,
  });

  /** @type {(kind: string, build?: string) => Promise<object>} */
  async function contender(kind, build = '') {
    const args = [kind, `http://${authority}`, key.privateKey.export().toString('hex'), build];
    const child = fork(new URL('probes/gateway.mjs', import.meta.url), args);
    const [{ port }] = await once(child, 'message');
    const agent = new Agent({ keepAlive: true });
    const headers = { 'content-type': kind === 'proxy' ? type : 'message/ohttp-req' };

    async function cpu() {
      child.send('report');
      const [{ user, system }] = await once(child, 'message');
      return 1000 * (user + system);
    }

    /** @param {number} count */
    async function time(count) {
      const { message, open } = client.seal(inner);
      let left = count;
      const connection = async () => {
        let last;
        while (left-- > 0) {
          const sent = request({ host: '127.0.0.1', port, method: 'POST', agent, headers });
          const [response] = await once(sent.end(kind === 'proxy' ? content : message), 'response');
          last = await buffer(response);
          assert.ok(last.length >= content.length);
        }
        return last;
      };
      const before = await cpu();
      const [last = Buffer.alloc(0)] = await Promise.all(Array.from({ length: CONNECTIONS }, connection));
      const spent = (await cpu()) - before;
      assert.ok(content.equals(kind === 'proxy' ? last : decodeResponse(open(last)).content));
      return spent;
    }

    await time(WARM_UP_REQUESTS);
    const stop = () => {
      agent.destroy();
      child.disconnect();
      target.close();
    };
    return { count: REQUESTS, time, stop };
  }
  if (otherBuild)
    return { ours: await contender('forwarder'), 'the other build': await contender('forwarder', otherBuild) };
  return {
    ours: await contender('forwarder'),
    'handler with fetch': await contender('handler'),
    'a plain proxy': await contender('proxy'),
  };
}
