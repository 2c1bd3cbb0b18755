// @ts-check
// Oblivious HTTP, against the work under it.
import assert from 'node:assert/strict';
import { randomFillSync } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { decodeRequest, decodeResponse, encodeMessage, OhttpClient, OhttpGateway, OhttpKey } from 'hpke-native/ohttp';
import { awaited, sync } from './measure.mjs';

const key = OhttpKey.generate({ id: 1 });
const gateway = new OhttpGateway([key]);
const client = new OhttpClient(gateway.keyConfigs);

/** @type {Array<[string, string]>} */
const FIELDS = [
  ['content-type', 'application/octet-stream'],
  ['date', 'Mon, 21 Dec 2026 12:00:00 GMT'],
];

export function gatewayWork() {
  const content = randomFillSync(Buffer.alloc(1024));
  const isContent = (/** @type {Buffer} */ bytes) => assert.ok(content.equals(bytes));
  /** @type {(request: Buffer, answer: (request: Buffer) => Buffer, read: (response: Buffer) => Buffer) => unknown} */
  function exchange(request, answer, read) {
    // A response opens once, so each sample has a request of its own.
    let sealed = client.seal(request);
    return sync(
      () => {
        const opened = gateway.open(sealed.message);
        return opened.respond(answer(opened.request));
      },
      (/** @type {Buffer} */ response) => {
        isContent(read(sealed.open(response)));
        sealed = client.seal(request);
      },
    );
  }
  const same = (/** @type {Buffer} */ bytes) => bytes;
  const message = client.suite.seal(key.config.publicKey, content, { info: 'bench' });
  return {
    ours: exchange(content, same, same),
    'with Binary HTTP': exchange(
      encodeMessage({
        method: 'POST',
        scheme: 'https',
        authority: 'api.example',
        path: '/v1/orders',
        headers: FIELDS,
        content,
      }),
      (request) => encodeMessage({ status: 200, headers: FIELDS, content: decodeRequest(request).content }),
      (response) => decodeResponse(response).content,
    ),
    'one-shot open': sync(() => client.suite.open(key.privateKey, message, { info: 'bench' }), isContent),
  };
}

const PIECE = 2 ** 14;
const PIECES = 256;

/** @param {Uint8Array[]} pieces */
function streamOf(pieces) {
  const rest = pieces.values();
  /** @type {import('node:stream/web').UnderlyingSource<Uint8Array>} */
  const source = {
    pull(controller) {
      const { done, value } = rest.next();
      return done ? controller.close() : controller.enqueue(value);
    },
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}

/** @param {ReadableStream<Uint8Array>} stream The same shape as ours, with a copy in place of the cipher. */
function copying(stream) {
  const reader = stream.getReader();
  /** @type {import('node:stream/web').UnderlyingSource<Uint8Array>} */
  const source = {
    async pull(controller) {
      const { done, value } = await reader.read();
      return done ? controller.close() : controller.enqueue(Buffer.from(value));
    },
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}

/** @param {ReadableStream<Uint8Array>} stream */
async function drain(stream) {
  let length = 0;
  for await (const piece of stream) length += piece.length;
  return length;
}

const is = (/** @type {number} */ expected) => (/** @type {number} */ length) => assert.equal(length, expected);

export async function streamWork() {
  const plain = Array.from({ length: PIECES }, () => randomFillSync(Buffer.alloc(PIECE)));
  /** @type {Buffer[]} */
  const chunks = [];
  for await (const chunk of client.sealStream(streamOf(plain)).message) chunks.push(chunk);
  const open = async () => (await gateway.openStream(streamOf(chunks))).request;
  assert.ok((await buffer(await open())).equals(Buffer.concat(plain)));
  return {
    ours: awaited(() => drain(client.sealStream(streamOf(plain)).message), is(Buffer.concat(chunks).length)),
    opening: awaited(async () => drain(await open()), is(PIECE * PIECES)),
    'a copy': awaited(() => drain(copying(streamOf(plain))), is(PIECE * PIECES)),
  };
}

/**
 * A stream in pieces of 64 KiB, as a socket or a file gives them. The sealed pieces do not line up with the chunks.
 * @param {typeof import('hpke-native/ohttp')} library
 */
export async function streamInLargePieces(library) {
  const own = new library.OhttpGateway([library.OhttpKey.generate({ id: 1 })]);
  const sealer = new library.OhttpClient(own.keyConfigs);
  /** @param {Buffer} bytes */
  const cut = (bytes) =>
    Array.from({ length: Math.ceil(bytes.length / 2 ** 16) }, (_, at) =>
      bytes.subarray(at * 2 ** 16, (at + 1) * 2 ** 16),
    );
  const content = randomFillSync(Buffer.alloc(PIECE * PIECES));
  const seal = () => sealer.sealStream(streamOf(cut(content))).message;
  const sealed = await buffer(seal());
  const open = async () => (await own.openStream(streamOf(cut(sealed)))).request;
  assert.ok((await buffer(await open())).equals(content));
  return {
    seal: awaited(() => drain(seal()), is(sealed.length)),
    open: awaited(async () => drain(await open()), is(content.length)),
  };
}
