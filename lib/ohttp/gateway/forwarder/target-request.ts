// One request to a target over node:http. It is never sent again, since it may have arrived.
import type { ClientRequest, IncomingMessage } from 'node:http';
import { builtin } from '../../../input/builtins';
import type { Bytes } from '../../../input/bytes';
import { Budget, type Field, type Informational, MAX_FIELD_BYTES } from '../../bhttp/messages';
import { endToEnd, tokensOf } from '../../http/fields';
import { type ByteReader, emptyReader, startingWith } from '../../streams';
import type { ClientDisconnect } from '../disconnect';
import type { InnerResponse } from '../exchange';
import { type InnerRequest, Refusal } from '../inner-request';
import type { Target } from '../options';
import { frame, sendableTrailers } from './framing';
import { IncomingReader, write } from './node-streams';

// Content goes out in slices of this size, so that a target which takes it slowly is not thought silent.
const SLICE = 2 ** 16;

export const isTimeout = (error: unknown): boolean => Object(error).code === 'ETIMEDOUT';

function toFields(raw: readonly string[]): Field[] {
  const fields: Field[] = [];
  for (let at = 0; at < raw.length; at += 2) fields.push([raw[at] as string, raw[at + 1] as string]);
  return fields;
}

function inSlices(bytes: Bytes): ByteReader {
  const count = Math.ceil(bytes.length / SLICE);
  const slices = Array.from({ length: count }, (_, index) => bytes.subarray(index * SLICE, (index + 1) * SLICE));
  return startingWith(slices, emptyReader());
}

function connect({ server, agent }: Target, { head }: InnerRequest, lines: string[]): ClientRequest {
  const request = builtin(server.protocol === 'https:' ? 'https' : 'http').request({
    host: server.hostname.startsWith('[') ? server.hostname.slice(1, -1) : server.hostname,
    port: server.port || undefined,
    agent,
    method: head.method,
    path: head.path,
    headers: lines as never,
    maxHeaderSize: MAX_FIELD_BYTES,
  });
  // Node would drop the fields past its own count in silence.
  request.maxHeadersCount = 0;
  return request;
}

class TargetRequest {
  readonly #request: ClientRequest;
  readonly #inner: InnerRequest;
  readonly #timer: NodeJS.Timeout;
  readonly #resolve: (response: InnerResponse) => void;
  readonly #reject: (error: unknown) => void;
  readonly #informational: Informational[] = [];
  #body: ByteReader | undefined;
  #isOver = false;
  // A target is silent only while we wait for it, and not for the client.
  #waitsForUpload = false;
  #waitsForResponse = true;

  constructor(
    target: Target,
    inner: InnerRequest,
    resolve: (response: InnerResponse) => void,
    reject: (error: unknown) => void,
  ) {
    const { lines, isChunked } = frame(inner, target.host);
    this.#inner = inner;
    this.#resolve = resolve;
    this.#reject = reject;
    this.#request = connect(target, inner, lines);
    this.#timer = setTimeout(() => {
      if (this.#waitsForUpload || !this.#waitsForResponse) return;
      const message = `${target.server.origin} was silent for ${target.timeout} ms`;
      this.fail(Object.assign(new Error(message), { code: 'ETIMEDOUT' }));
    }, target.timeout);

    // Once the response has begun, it tells of a failure itself, and only if it is not whole.
    const onFailure = (error?: Error): void => {
      if (!this.#body) this.fail(error ?? new Error(`${target.server.origin} closed the connection with no response`));
    };
    let budget: Budget | undefined;
    this.#request
      .on('error', onFailure)
      .on('close', onFailure)
      .on('response', (response) => this.#onResponse(response))
      .on('information', ({ statusCode, rawHeaders }) => {
        try {
          const headers = endToEnd(toFields(rawHeaders));
          budget ??= new Budget();
          budget.countField();
          budget.spend(headers.join().length);
          this.#informational.push({ status: statusCode, headers });
          this.#timer.refresh();
        } catch (error) {
          this.fail(error);
        }
      });

    const { content } = inner;
    if ('next' in content || content.length > SLICE || isChunked) {
      this.#upload('next' in content ? content : inSlices(content), isChunked).catch((error) => this.fail(error));
    } else this.#request.end(content.length > 0 ? content : undefined);
  }

  async #upload(content: ByteReader, isChunked: boolean): Promise<void> {
    const request = this.#request;
    // This sends the head. `flushHeaders` would too, but with its bytes encoded as UTF-8.
    request.write(Buffer.alloc(0));
    while (!this.#isOver) {
      this.#waitsForUpload = true;
      const piece = await content.next();
      this.#waitsForUpload = false;
      if (this.#isOver) return;
      this.#timer.refresh();
      if (!piece) {
        if (isChunked) request.addTrailers(sendableTrailers(this.#inner));
        request.end();
        return;
      }
      await write(request, piece);
      // The target has stopped listening. What it has answered may still be whole.
      if (request.destroyed) return;
    }
  }

  #onResponse(response: IncomingMessage): void {
    const fields = toFields(response.rawHeaders);
    const body = new IncomingReader(response, (isWaiting) => {
      this.#waitsForResponse = isWaiting;
      if (isWaiting) this.#timer.refresh();
    });
    this.#body = body;
    if (tokensOf(fields, 'transfer-encoding').some((coding) => coding !== 'chunked')) {
      this.fail(new Error('the response has a transfer coding other than chunked'));
      return;
    }
    this.#waitsForResponse = false;
    const ended = <T>(result: T): T => {
      this.#end(true);
      return result;
    };
    const content: ByteReader = {
      next: () => body.next().then((piece) => piece ?? ended(piece)),
      readWhole: (name, limit) => body.readWhole(name, limit).then(ended, (error) => Promise.reject(this.fail(error))),
      cancel: (reason) => void this.fail(reason),
    };
    this.#resolve({
      head: { informational: this.#informational, status: response.statusCode ?? 0, headers: endToEnd(fields) },
      content,
      trailers: () => (response.rawTrailers.length > 0 ? endToEnd(toFields(response.rawTrailers)) : []),
    });
  }

  #end(isAnswered: boolean): void {
    this.#isOver = true;
    clearTimeout(this.#timer);
    // A connection serves again only after a whole request and a whole response.
    if (!isAnswered || !this.#request.writableFinished) this.#request.destroy();
    const { content } = this.#inner;
    if ('next' in content) content.cancel();
  }

  /** Gives `error` back. */
  fail(error: unknown): unknown {
    if (this.#isOver) return error;
    this.#reject(error);
    this.#body?.cancel(error);
    this.#end(false);
    return error;
  }
}

export function askTarget(target: Target, request: InnerRequest, disconnect: ClientDisconnect): Promise<InnerResponse> {
  return new Promise((resolve, reject) => {
    const targetRequest = new TargetRequest(target, request, resolve, reject);
    disconnect.listen(() => targetRequest.fail(new Refusal(400)));
  });
}
