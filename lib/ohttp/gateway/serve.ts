// This file serves the gateway as an HTTP resource (RFC 9458, section 5), without any one server's types.
import { hasCode, tooLarge } from '../../errors';
import { type Bytes, join } from '../../input/bytes';
import { HEADER_LENGTH, KEY_PROBLEM, MEDIA_TYPES, mediaTypeOf } from '../encapsulation/envelope';
import type { OpenedRequest, Opener } from '../encapsulation/opening';
import { type ByteReader, ignore, inSlices, readEach, startingWith, through } from '../streams';
import type { AnswerRecord } from './answer-record';
import type { ClientDisconnect } from './disconnect';
import { type Backend, Exchange } from './exchange';
import { BlockList, OverloadError, Reservation, SMALL_MESSAGE } from './held-bytes';
import { asRefusal, Refusal } from './inner-request';
import type { Policy } from './options';

export interface Resource extends Policy {
  readonly opener: Opener;
  readonly keyConfigs: Bytes;
}

export interface OuterRequest {
  readonly method: string | undefined;
  readonly contentType: string | null | undefined;
  readonly contentLength: string | null | undefined;
  /**
   * Returns the request's body. `serve` never cancels it, since a server would drop the connection and lose the answer.
   */
  body(): ByteReader;
  readonly disconnect: ClientDisconnect;
  /** The adapter ends this record when the answer has ended or broken off. */
  readonly record: AnswerRecord;
}

export interface OuterResponse {
  readonly status: number;
  /** The status inside a sealed response. */
  readonly innerStatus?: number;
  readonly headers?: Record<string, string>;
  readonly body?: Bytes | ByteReader;
}

const LINGER_MS = 2000;
const LINGER_BYTES = 16 * 2 ** 20;

/**
 * Reads off the rest of a request that has been answered, so that its connection can serve the next one. A client that
 * goes on sending is cut off once it has had time to read the answer.
 */
export async function discard(body: ByteReader): Promise<void> {
  const timer = setTimeout(body.cancel, LINGER_MS);
  timer.unref?.();
  try {
    let length = 0;
    for (let piece = await body.next(); piece; piece = await body.next()) {
      length += piece.length;
      if (length > LINGER_BYTES) return;
    }
  } catch {
    // The client has disconnected, so there is nothing more to read.
  }
  clearTimeout(timer);
}

/** Turns a failed read of the request's body into a refusal, since the client caused it. */
const rejectAsRefusal = (error: unknown): Promise<never> => Promise.reject(asRefusal(error));

function bodyOf(request: OuterRequest): ByteReader {
  const body = request.body();
  return { next: () => body.next().catch(rejectAsRefusal), forEach: body.forEach?.bind(body), cancel: ignore };
}

/** Returns the unsealed answer for a failure before decryption. The relay can read this answer. */
function plainFailure(error: unknown, { report }: Policy): OuterResponse {
  if (error instanceof OverloadError) return { status: 503, headers: { 'retry-after': '1' } };
  if (hasCode(error, 'ERR_HPKE_OHTTP_KEY')) {
    const problem = JSON.stringify({ type: KEY_PROBLEM, title: 'the key configuration is unknown or out of date' });
    return { status: 400, headers: { 'content-type': MEDIA_TYPES.problem }, body: Buffer.from(problem) };
  }
  if (
    error instanceof Refusal ||
    hasCode(error, 'ERR_HPKE_TOO_LARGE', 'ERR_HPKE_OHTTP_FORMAT', 'ERR_HPKE_DECAP', 'ERR_HPKE_OPEN')
  ) {
    return { status: asRefusal(error).status };
  }
  report(error);
  return { status: 500 };
}

function keys({ keyConfigs, keysMaxAge }: Resource): OuterResponse {
  if (keyConfigs.length === 0) return { status: 404 };
  const caching = keysMaxAge !== undefined && { 'cache-control': `max-age=${keysMaxAge}` };
  return { status: 200, headers: { 'content-type': MEDIA_TYPES.keys, ...caching }, body: join([keyConfigs]) };
}

const NO_STORE = 'private, no-store';

/** Reads and opens a whole request. It stops reading as soon as the request cannot open or does not fit. */
async function openWhole(opener: Opener, request: OuterRequest, memory: Reservation): Promise<OpenedRequest> {
  const declared = Number(request.contentLength);
  if (declared > opener.maxBytes) throw new Refusal(413);
  const body = bodyOf(request);
  const gathered = new BlockList();
  await readEach(body, (piece) => {
    const length = gathered.length + piece.length;
    if (length > opener.maxBytes) throw tooLarge('the request, so far,', length, opener.maxBytes);
    if (gathered.length < HEADER_LENGTH && length >= HEADER_LENGTH) {
      const header = gathered.length === 0 ? piece : join([...gathered.blocks, piece.subarray(0, HEADER_LENGTH)]);
      request.record.keyId = header.readUInt8(0);
      opener.checkHeader(header);
      // A client could take all the memory by declaring lengths, so only the bytes that arrive are counted.
      memory.check(declared);
    }
    memory.growTo(length);
    gathered.add(piece, body.forEach !== undefined);
  }).catch((error) => {
    if (error instanceof OverloadError || hasCode(error, 'ERR_HPKE_OHTTP_KEY')) throw error;
    throw asRefusal(error);
  });
  const { blocks } = gathered;
  return opener.openInlineIfLocal(blocks.length === 1 ? (blocks[0] as Bytes) : join(blocks));
}

async function whole({ opener, held }: Resource, request: OuterRequest, exchange: Exchange): Promise<OuterResponse> {
  const { disconnect, record } = request;
  const requestMemory = new Reservation(held);
  try {
    const opened = await openWhole(opener, request, requestMemory);
    const { status, plaintext } = await exchange.answerWhole(opened.request, opener.maxBytes);
    disconnect.clearListeners();
    const sealed = opened.respond(plaintext);
    record.responseMemory.set(sealed.length);
    const headers = { 'cache-control': NO_STORE, 'content-type': MEDIA_TYPES.whole.response };
    if (sealed.length <= SMALL_MESSAGE) return { status: 200, innerStatus: status, headers, body: sealed };
    // Slices show when the client has taken a large response, and keep it within an HTTP/2 session's memory limit.
    const slices = inSlices(sealed, SMALL_MESSAGE);
    const body = through(slices, slices.next);
    disconnect.listen(body.cancel);
    return { status: 200, innerStatus: status, headers: { ...headers, 'content-length': String(sealed.length) }, body };
  } finally {
    requestMemory.set(0);
  }
}

async function chunked({ opener }: Resource, request: OuterRequest, exchange: Exchange): Promise<OuterResponse> {
  const { disconnect, record } = request;
  const opened = await opener.openChunked(bodyOf(request), (id) => {
    record.keyId = id;
  });
  disconnect.listen(() => opened.request.cancel(new Refusal(400)));
  // The first chunk is opened before any answer, since until then nothing shows that the client could read a sealed
  // one.
  const first = await opened.request.next().catch((error) => {
    opened.discardReply();
    throw error;
  });
  const { status, plaintext } = await exchange.answerChunked(startingWith(first ? [first] : [], opened.request));
  const sealed = opened.respond(plaintext);
  const body = through(sealed, sealed.next, (isComplete) => isComplete || disconnect.signal());
  disconnect.listen(() => body.cancel(new Error('the client has left')));
  const headers = { 'cache-control': NO_STORE, 'content-type': MEDIA_TYPES.chunked.response, incremental: '?1' };
  return { status: 200, innerStatus: status, headers, body };
}

/** Answers one outer request. It never rejects, since every failure becomes a response. */
export async function serve(resource: Resource, backend: Backend, request: OuterRequest): Promise<OuterResponse> {
  const { method } = request;
  if (method === 'GET' || method === 'HEAD') return keys(resource);
  if (method !== 'POST') return { status: 405, headers: { allow: 'GET, HEAD, POST' } };
  const type = mediaTypeOf(request.contentType);
  const isChunked = type === MEDIA_TYPES.chunked.request && resource.takesChunked;
  if (type !== MEDIA_TYPES.whole.request && !isChunked) return { status: 415 };
  try {
    return await (isChunked ? chunked : whole)(
      resource,
      request,
      new Exchange(resource, backend, request.disconnect, request.record),
    );
  } catch (error) {
    return plainFailure(error, resource);
  }
}
