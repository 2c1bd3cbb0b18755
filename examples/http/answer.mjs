// @ts-check
// Opens one request, and seals the handler's result as its reply.
import { HpkeError } from 'hpke-native';
import { suite } from './keys.mjs';
import { INFO, REPLY_LABEL, TIME_LENGTH } from './protocol.mjs';

const WINDOW_MS = 60_000;

// An enc stays for at least two windows: a time one window ahead is accepted for that long.
// This memory is the process's own, so several processes need a shared store in its place.
let [recent, older] = [new Set(), new Set()];
setInterval(() => ([recent, older] = [new Set(), recent]), 2 * WINDOW_MS).unref();

/** @type {(enc: Buffer, plaintext: Buffer) => boolean} */
function isNew(enc, plaintext) {
  if (plaintext.length < TIME_LENGTH) return false;
  const [id, age] = [enc.toString('base64'), Date.now() - Number(plaintext.readBigUInt64BE())];
  if (Math.abs(age) >= WINDOW_MS || recent.has(id) || older.has(id)) return false;
  recent.add(id);
  return true;
}

// An unknown client then costs the same work as a known one that has called before.
const nobody = suite.generateKeyPair().publicKey;

/**
 * Gives the reply, or undefined for any bad request. It throws only for a fault of the service.
 * @param {ReturnType<typeof import('./keys.mjs').loadKeys>} keys
 * @param {Buffer} request
 * @param {(client: string, content: Buffer) => Promise<string | Uint8Array>} handle
 */
export async function answer({ own, clients }, request, handle) {
  const header = request.subarray(0, 2 + (request[1] ?? 0));
  const [key, client] = [own.get(String(header[0])), header.toString('utf8', 2)];
  if (!key) return undefined;
  const senderKey = clients.get(client) ?? nobody;
  const enc = request.subarray(header.length, header.length + suite.encLength);

  let receiver;
  let plaintext;
  try {
    receiver = suite.createReceiver(key, enc, { mode: 'auth', senderKey, info: INFO });
    plaintext = receiver.open(request.subarray(header.length + enc.length), header);
  } catch (error) {
    receiver?.dispose();
    if (error instanceof HpkeError && ['ERR_HPKE_DECAP', 'ERR_HPKE_OPEN'].includes(error.code)) return undefined;
    throw error;
  }
  try {
    if (senderKey === nobody || !isNew(enc, plaintext)) return undefined;
    return receiver.sealReply(REPLY_LABEL, await handle(client, plaintext.subarray(TIME_LENGTH)));
  } finally {
    receiver.dispose();
  }
}
