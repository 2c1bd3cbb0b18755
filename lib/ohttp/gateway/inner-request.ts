// A request that has opened, and the checks that it must pass before anyone acts on it.
import { hasCode, tooLarge } from '../../errors';
import type { Bytes } from '../../input/bytes';
import { parseWhole } from '../bhttp/decode';
import { type Field, isAuthority, type RequestHead } from '../bhttp/messages';
import { decodeStream } from '../bhttp/streams';
import { badFormat } from '../errors';
import { declaredLength, expectsContinue, valuesOf } from '../http/fields';
import { type ByteReader, type Next, through } from '../streams';

/** Ends a request for a fault of the client's. It is told the status and no more. */
export class Refusal {
  readonly status: number;
  constructor(status: number) {
    this.status = status;
  }
}

export const asRefusal = (error: unknown): Refusal =>
  error instanceof Refusal ? error : new Refusal(hasCode(error, 'ERR_HPKE_TOO_LARGE') ? 413 : 400);

interface CheckedHead {
  readonly method: string;
  /** The scheme, host and port, as a URL spells them. */
  readonly origin: string;
  /** In ASCII. */
  readonly path: string;
  readonly headers: Field[];
  /** What `content-length` says. The content is checked against it. */
  readonly declared: number | undefined;
}

export interface InnerRequest {
  readonly head: CheckedHead;
  /** Bytes, if the whole request has come. A source is the receiver's to read to its end or to cancel. */
  readonly content: Bytes | ByteReader;
  /** Known once `content` has ended. */
  trailers(): Field[];
}

export const mayHaveContent = (method: string): boolean => !/^(GET|HEAD)$/i.test(method);

function toOrigin(scheme: string, host: string): string | undefined {
  try {
    return /^https?$/i.test(scheme) && isAuthority(host) ? new URL(`${scheme}://${host}/`).origin : undefined;
  } catch {
    return undefined;
  }
}

function originOf({ scheme, authority, headers }: RequestHead): string | undefined {
  const hosts = valuesOf(headers, 'host');
  const origin = toOrigin(scheme, authority || (hosts[0] ?? ''));
  return hosts.every((host) => toOrigin(scheme, host) === origin) ? origin : undefined;
}

function pathOf({ path }: RequestHead): string {
  if (!/\/\/|[\\\x80-\xff]/.test(path)) return path;
  // Dot segments can hide the two slashes that name another host.
  if (new URL(`http://host${path}`).pathname.startsWith('//')) {
    throw badFormat("the request's path resolves to one that starts with two slashes");
  }
  // Each character is a byte here. A URL would take it for a code point, and encode that as two.
  return path.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** `onOrigin` is told the request's origin as soon as that is known, even if the request is then refused. */
function checkHead(head: RequestHead, onOrigin: (origin: string) => void): CheckedHead {
  const { method, headers } = head;
  const origin = originOf(head);
  if (origin) onOrigin(origin);
  if (expectsContinue(head)) throw new Refusal(417);
  if (!origin) throw badFormat('the request does not name one http or https origin');
  return { method, origin, path: pathOf(head), headers, declared: declaredLength(head) };
}

function checkLength({ method, declared }: CheckedHead, length: number, isAll: boolean): void {
  const most = mayHaveContent(method) ? (declared ?? length) : 0;
  if (length > most || (isAll && length !== (declared ?? length))) {
    throw badFormat('the content does not fit the request');
  }
}

export function readWholeRequest(plaintext: Bytes, onOrigin: (origin: string) => void): InnerRequest {
  const message = parseWhole(plaintext, 'request');
  const head = checkHead(message, onOrigin);
  checkLength(head, message.content.length, true);
  return { head, content: message.content, trailers: () => message.trailers };
}

/** A receiver takes a request for whole at its declared length, so the last byte waits for the final chunk. */
function checkedContent(head: CheckedHead, content: ByteReader, limit: number): Next {
  let length = 0;
  let lastByte: Bytes | undefined;
  return async () => {
    for (;;) {
      const piece = await content.next();
      length += piece?.length ?? 0;
      checkLength(head, length, !piece);
      if (length > limit) throw tooLarge('the content, so far,', length, limit);
      if (!piece) {
        const last = lastByte;
        lastByte = undefined;
        return last;
      }
      if (length !== head.declared) return piece;
      lastByte = piece.subarray(-1);
      if (piece.length > 1) return piece.subarray(0, -1);
    }
  };
}

/** Resolves once the head has come. `onBroken` hears of a fault in the content before its reader does. */
export async function readChunkedRequest(
  plaintext: ByteReader,
  limit: number,
  onOrigin: (origin: string) => void,
  onBroken: (refusal: Refusal) => void,
): Promise<InnerRequest> {
  const message = await decodeStream(plaintext, 'request');
  const head = checkHead(message.head, onOrigin);
  const { trailers } = message;
  if ((head.declared ?? 0) > limit) throw new Refusal(413);
  const next = checkedContent(head, message.content, limit);

  // With no content to hold back, the receiver could not find out that the request was cut.
  if (!mayHaveContent(head.method) || head.declared === 0) {
    await next();
    return { head, content: Buffer.alloc(0), trailers };
  }
  let isOver = false;
  const onFailure = (error: unknown): never => {
    if (!isOver) onBroken(asRefusal(error));
    throw error instanceof Refusal ? badFormat('the request was broken off') : error;
  };
  const onEnd = (): void => {
    isOver = true;
  };
  return { head, content: through(plaintext, () => next().catch(onFailure), onEnd), trailers };
}
