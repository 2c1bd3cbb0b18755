// @ts-check
// A relay for one gateway. It passes on the sealed bytes and nothing about the client. In real use
// someone other than the gateway's owner runs it, behind HTTPS.
//   node relay.mjs GATEWAY_URL [PORT]
import { serve } from '@hono/node-server';

const [gatewayUrl = '', port = 0] = process.argv.slice(2);

/** @param {Headers} headers */
const needed = (headers) => [...headers].filter(([name]) => name === 'content-type' || name === 'incremental');

/** @param {Request} request */
async function relay({ method, headers, body, signal }) {
  if (method !== 'POST') return new Response(null, { status: 405 });
  try {
    const answer = await fetch(gatewayUrl, {
      method,
      headers: needed(headers),
      body,
      duplex: 'half',
      redirect: 'error',
      signal,
    });
    return new Response(answer.body, { status: answer.status, headers: needed(answer.headers) });
  } catch {
    return new Response(null, { status: 502 });
  }
}

serve({ fetch: relay, hostname: '127.0.0.1', port: Number(port) }, (address) => {
  console.log(`http://127.0.0.1:${address.port}/`);
});
