// This file is ECH's client-facing server (RFC 9849, section 7.1).

import { unlessRefused } from '../errors';
import type { Receiver } from '../hpke/contexts';
import { type CipherSuite, onEngine } from '../hpke/suite';
import { arrayOfKind, isObject, readOptions, wrongThis } from '../input/arguments';
import { type Bytes, type BytesLike, join } from '../input/bytes';
import { identify } from '../input/identity';
import { type EngineChoice, readEngine } from '../native/suite';
import { type EchConfig, infoOf } from './config';
import { alert, illegalParameter } from './errors';
import { type OuterExtension, readExtension } from './extension';
import { ECH, extensionData, type Hello, readHello, serverNameOf, writeHello } from './hello';
import { decodeInner } from './inner';
import { type EchKey, isEchKey } from './key';

/**
 * The result of `EchServer`'s `open`. Each `serverName` is the peer's unchecked text, so escape it before you print it.
 */
export type EchResult =
  | {
      /** The payload opened. Go on with `inner`. */
      status: 'accepted';
      /** The inner hello, a whole handshake message. */
      inner: Bytes;
      /** The server name in the inner hello. */
      serverName: string | undefined;
      /** The key that opened the payload. */
      key: EchKey;
      /** Opens the hello that follows a HelloRetryRequest, and returns its inner hello. */
      openSecond(hello: BytesLike): Bytes;
    }
  | {
      /** No key opened the payload, as happens with GREASE. Go on with the outer hello. */
      status: 'rejected';
      /** The server name in the outer hello. */
      serverName: string | undefined;
      /** The configs to offer the client, for `encodeConfigList`. */
      retryConfigs: EchConfig[];
    }
  | {
      /** The hello has no ECH extension. */
      status: 'absent';
      /** The server name in the hello. */
      serverName: string | undefined;
    };

interface Offer extends OuterExtension {
  /** The outer hello with its payload zeroed, which is ClientHelloOuterAAD (RFC 9849, section 5.2). */
  aad: Bytes;
}

function readOuter(input: unknown): { outer: Hello; offer: Offer | undefined } {
  const { hello: outer, body } = readHello('hello', input);
  const data = extensionData(outer, ECH);
  if (!data) return { outer, offer: undefined };
  const extension = readExtension(data);
  if (extension.type === 'inner') throw illegalParameter('the outer hello has an ECH extension of type inner');
  const payload = join([extension.payload]);
  extension.payload.fill(0);
  return { outer, offer: { ...extension, payload, aad: body } };
}

/** Gives undefined for a failure that a peer can cause. Other errors are the server's, and are thrown. */
const attempt = <T>(work: () => T): T | undefined => unlessRefused(work, 'ERR_HPKE_DECAP', 'ERR_HPKE_OPEN');

function secondOpener(
  receiver: Receiver,
  { kdf, aead, configId }: Offer,
  serverName: string | undefined,
): (hello: BytesLike) => Bytes {
  let used = false;
  return function openSecond(hello) {
    if (used) throw alert('unexpected_message', 'a handshake has two hellos at most');
    const { outer, offer } = readOuter(hello);
    serverNameOf(outer);
    if (!offer) throw alert('missing_extension', 'the second hello has no ECH extension');
    if (offer.kdf !== kdf || offer.aead !== aead || offer.configId !== configId) {
      throw illegalParameter("the second hello's ECH suite or config ID differs from the first's");
    }
    if (offer.enc.length > 0) throw illegalParameter("the second hello's enc is not empty");
    const plaintext = attempt(() => receiver.open(offer.payload, offer.aad));
    if (!plaintext) throw alert('decrypt_error', "the second hello's payload does not open");
    used = true;
    receiver.dispose();
    const inner = decodeInner(plaintext, outer);
    // A front end has already chosen a back end by the first hello's server name (RFC 8446, section 4.1.2).
    if (serverNameOf(inner) !== serverName)
      throw illegalParameter("the second hello's server name differs from the first's");
    return writeHello(inner);
  };
}

/** An ECH server, which opens hellos. It keeps no state between them, so one server can handle every connection. */
export class EchServer {
  readonly #keys: ReadonlyArray<{ key: EchKey; info: Bytes; suites: CipherSuite[] }>;

  /** Give the current keys first, then those that clients may still have cached. */
  constructor(
    keys: readonly EchKey[],
    options?: {
      /** The engine that opens the hellos, as in the options of a `CipherSuite`. */
      engine?: EngineChoice | undefined;
    },
  ) {
    const engine = readEngine('options.engine', readOptions(options, ['engine']).engine);
    this.#keys = arrayOfKind('keys', keys, isEchKey, 'an EchKey').map((key) => ({
      key,
      info: infoOf(key.config),
      suites: key.config.suites.map((suite) => onEngine(suite, engine)),
    }));
    identify(this, [engine, ...this.#keys.map(({ key }) => key)]);
  }

  /**
   * Opens a hello with each key whose config ID matches. `hello` is a whole handshake message, as from
   * `ClientHelloReader`.
   * @throws `ERR_HPKE_ECH_ALERT` for a hello that must end the handshake.
   */
  open(hello: BytesLike): EchResult {
    if (!isObject(this) || !(#keys in this)) throw wrongThis('server');
    const { outer, offer } = readOuter(hello);
    const serverName = serverNameOf(outer);
    if (!offer) return { status: 'absent', serverName };

    for (const { key, info, suites } of this.#keys) {
      if (key.config.configId !== offer.configId) continue;
      const suite = suites.find(({ ids }) => ids.kdf === offer.kdf && ids.aead === offer.aead);
      const receiver = suite && attempt(() => suite.createReceiver(key.privateKey, offer.enc, { info }));
      const plaintext = receiver && attempt(() => receiver.open(offer.payload, offer.aad));
      if (!receiver || !plaintext) {
        receiver?.dispose();
        continue;
      }
      try {
        const inner = decodeInner(plaintext, outer);
        const name = serverNameOf(inner);
        const openSecond = secondOpener(receiver, offer, name);
        return { status: 'accepted', inner: writeHello(inner), serverName: name, key, openSecond };
      } catch (error) {
        receiver.dispose();
        throw error;
      }
    }
    const retryConfigs = this.#keys.filter(({ key }) => key.sendAsRetry).map(({ key }) => key.config);
    return { status: 'rejected', serverName, retryConfigs };
  }
}
