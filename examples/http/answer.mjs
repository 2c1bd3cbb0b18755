// @ts-check
// Opens one request, and seals the handler's result as its reply.
import { suite } from './keys.mjs';

/** @type {Record<string, number>} These are the only errors that a peer can cause. A 422 means that its key is old. */
const STATUS = {
  ERR_HPKE_OHTTP_KEY: 422,
  ERR_HPKE_OHTTP_FORMAT: 400,
  ERR_HPKE_DECAP: 400,
  ERR_HPKE_OPEN: 400,
  ERR_HPKE_TOO_LARGE: 413,
};

// An unknown client then costs the same work as a known one that has called before.
const nobody = suite.generateKeyPair().publicKey;

/**
 * Gives the status and the sealed reply. It throws only for a fault of the service, such as a store that is down.
 * @param {ReturnType<typeof import('./keys.mjs').loadKeys> & { guard: import('hpke-native').ReplayGuard }} service
 * @param {{ url?: string | undefined, headers: import('node:http').IncomingHttpHeaders }} request
 * @param {Buffer} body
 * @param {(client: string, content: Buffer) => Promise<string | Uint8Array>} handle
 */
export async function answer({ gateway, clients, guard }, { url, headers }, body, handle) {
  const [client, time] = [String(headers['x-client']), Number(headers['x-time'])];
  const senderKey = clients.get(client) ?? nobody;
  let opened;
  try {
    opened = gateway.open(body, { mode: 'auth', senderKey, aad: JSON.stringify([client, url, time]) });
  } catch (error) {
    const status = STATUS[Object(error).code];
    if (status) return { status };
    throw error;
  }
  try {
    if (senderKey === nobody || !(await guard.accept(opened.enc, time))) return { status: 400 };
    return { status: 200, reply: opened.respond(await handle(client, opened.request)) };
  } finally {
    opened[Symbol.dispose]();
  }
}
