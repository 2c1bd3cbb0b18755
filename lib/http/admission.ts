// An Admission opens one request, and proves that it is its client's and is new. Its refusals are plain, since a sealed one
// for a copy could be handed to the client as proof that the real request had not run.
import { hasCode } from '../errors';
import { isFresh, type ReplayGuard } from '../hpke/replay-guard';
import type { Fields } from '../input/arguments';
import type { RequestHead } from '../ohttp/bhttp/messages';
import { mediaTypeOf } from '../ohttp/encapsulation/envelope';
import type { OhttpKey } from '../ohttp/encapsulation/key';
import type { Opener } from '../ohttp/encapsulation/opening';
import { type Backend, Exchange } from '../ohttp/gateway/exchange';
import { decodeRequest, Refusal } from '../ohttp/gateway/inner-request';
import type { Policy } from '../ohttp/gateway/options';
import { type OuterRequest, type OuterResponse, openStream, plainFailure, sealStream } from '../ohttp/gateway/serve';
import { valuesOf } from '../ohttp/http/fields';
import { TurnReader } from '../stream/turn';
import { type Credentials, Directory } from './clients';
import { CLIENT_FIELD, modeOf, TIME_FIELD, TYPES } from './format';

/** Why a request got a plain refusal. */
export type RefusalReason = 'format' | 'key' | 'client' | 'open' | 'time' | 'replay';

/** @internal */
export interface Service extends Policy {
  readonly opener: Opener;
  /** A service for anyone has no directory. */
  readonly directory: Directory | undefined;
  readonly guard: ReplayGuard;
}

/** A fault of the service's own may have the code of a client's, as a full replay store does. */
class OwnFault extends Error {}

const asOwnFault = (cause: unknown): Promise<never> => Promise.reject(new OwnFault('', { cause }));

const isSame = (one: Credentials, other: Credentials | undefined): boolean =>
  (one.senderKey ? other?.senderKey?.equals(one.senderKey) === true : !other?.senderKey) &&
  Buffer.compare(one.psk ?? new Uint8Array(), other?.psk ?? new Uint8Array()) === 0;

/** @internal */
export class Admission {
  readonly #service: Service;
  readonly #request: OuterRequest;
  readonly #name: string | undefined;
  #credentials: Credentials | undefined;
  /** What `onAnswer` hears beside the gateway's record. `client` is set once it is proved. */
  readonly outcome: { client?: string | undefined; refusal?: RefusalReason | undefined } = {};

  constructor(service: Service, request: OuterRequest, name: string | undefined) {
    this.#service = service;
    this.#request = request;
    this.#name = name;
    request.record.more = this.outcome;
  }

  #refuse(reason: RefusalReason): never {
    this.outcome.refusal ??= reason;
    throw new Refusal(400);
  }

  #find(directory: Directory): Promise<Credentials | undefined> {
    return this.#request.record.token.race(directory.find(this.#name).catch(asOwnFault));
  }

  async #modeFor(directory: Directory, { privateKey }: OhttpKey): Promise<Fields | undefined> {
    const found = await this.#find(directory);
    if (found && Directory.fits(found, privateKey)) {
      this.#credentials = found;
      return modeOf(this.#name as string, found.senderKey, found.psk);
    }
    this.outcome.refusal = found ? 'open' : 'client';
    return directory.nobodysMode(privateKey);
  }

  async #checkHead({ headers }: RequestHead, enc: Uint8Array, isLate: boolean): Promise<void> {
    const { directory, guard } = this.#service;
    if (directory && !this.#credentials) this.#refuse('client');
    if (valuesOf(headers, CLIENT_FIELD).join(' ') !== (this.#name ?? '')) this.#refuse('client');
    // A client could begin a request, and send its head only after its entry has been removed.
    if (isLate && directory && !isSame(this.#credentials as Credentials, await this.#find(directory)))
      this.#refuse('client');
    this.outcome.client = directory && this.#name;
    const stated = valuesOf(headers, TIME_FIELD).join(' ');
    const time = /^\d{1,15}$/.test(stated) ? Number(stated) : Number.NaN;
    if (await this.#request.record.token.race(guard.accept(enc, time).catch(asOwnFault))) return;
    this.#refuse(isFresh(guard, time) ? 'replay' : 'time');
  }

  async #answer(ask: Backend['ask']): Promise<OuterResponse> {
    const { opener, directory, maxStreamBytes } = this.#service;
    const opened = await openStream(opener, this.#request, directory && ((key) => this.#modeFor(directory, key)));
    // All that has arrived is opened first, so that a damaged copy neither runs a route nor blocks the real request.
    const plaintext = new TurnReader(opened.request);
    const start = await plaintext.ready();
    if (plaintext.outcome === 'failed') await plaintext.next();
    let isLate = false;
    function rest() {
      isLate = true;
      return plaintext.rest();
    }
    const message = await decodeRequest(start, { outcome: plaintext.outcome, rest }, maxStreamBytes);
    await this.#checkHead(message.head, opened.enc, isLate);
    const exchange = new Exchange(this.#service, { ask }, this.#request.record);
    const response = await exchange.answerChunked(message, opened.enc);
    // Damage in transit is an error for the client, and not an answer that would pass for the app's.
    if (opened.request.token.isCancelled) throw opened.request.token.failure;
    return sealStream(opened, response, TYPES.response);
  }

  /** Answers the request, and never rejects. */
  async serve(ask: Backend['ask']): Promise<OuterResponse> {
    const { method, contentType, record } = this.#request;
    if (method !== 'POST') return { status: 405, headers: { allow: 'POST' } };
    if (mediaTypeOf(contentType) !== TYPES.request) {
      this.outcome.refusal = 'format';
      return { status: 415 };
    }
    try {
      return await this.#answer(ask);
    } catch (error) {
      if (record.token.isOver) return { status: 400 };
      if (error instanceof OwnFault) this.#service.report(error.cause);
      const answer = error instanceof OwnFault ? { status: 500 } : plainFailure(error, this.#service);
      const isForged = hasCode(error, 'ERR_HPKE_OPEN', 'ERR_HPKE_DECAP');
      this.outcome.refusal ??= hasCode(error, 'ERR_HPKE_OHTTP_KEY') ? 'key' : isForged ? 'open' : 'format';
      if (answer.status === 500) this.outcome.refusal = undefined;
      return answer.status === 413 ? { status: 400 } : answer;
    }
  }
}
