// This file makes a Fetch Response of an opened stream.
import { tooLarge } from '../../errors';
import { type Next, owned, readEach } from '../../stream/reader';
import { toBody } from '../../stream/source';
import type { Token } from '../../stream/token';
import type { ResponseHead } from '../bhttp/messages';
import { decodeStream } from '../bhttp/streams';
import { badFormat } from '../errors';
import { isBodiless, isHead, toResponse } from '../http/fetch-api';

/** Makes the error for content in a 204, 205 or 304. Fetch cannot hold such content, and we do not drop it unseen. */
export const unexpectedContent = ({ status }: ResponseHead): Error =>
  badFormat(`this ${status} response has content, and must have none`);

/** Resolves once the head has come. Up to `limit` bytes of content in the response to a HEAD are dropped. */
export async function readStreamedResponse(next: Next, method: string, token: Token, limit: number): Promise<Response> {
  const { head, content } = await decodeStream({ next }, 'response');
  const body = owned(token, content.next);
  if (!isHead(method) && !isBodiless(head.status)) return toResponse(head, toBody(body));

  // A response without a body is read to its end here, or the caller could not find out that it was cut.
  let length = 0;
  await readEach(body, (piece) => {
    if (!isHead(method)) throw unexpectedContent(head);
    length += piece.length;
    if (length > limit) throw tooLarge('the response, so far,', length, limit);
  });
  return toResponse(head, null);
}
