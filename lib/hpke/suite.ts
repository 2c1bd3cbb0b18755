import { type HpkeError, hasCode, isInvalidArgument, wrongType } from '../errors';
import { byteCount, INTERNAL, isObject, readOptions, wrongThis } from '../input/arguments';
import { allocate, type Bytes, type BytesLike, type Data, lengthOf, readBytes } from '../input/bytes';
import { identify } from '../input/identity';
import { MAX_MESSAGE, MAX_PARAMETER, MIN_SECRET, TAG_LENGTH } from '../input/limits';
import { unlessIndex, unlessKey, unlessPassed } from '../input/surplus';
import { type ExternalKey, type ExternalKeySource, importExternalKey, isExternalKey } from '../keys/external';
import { type ImportOptions, importPrivateKey, importPublicKey, type KeyInput } from '../keys/import';
import { type KeyPair, keyPair, type PrivateKey, type PublicKey } from '../keys/key';
import { failedOpen, native, unwrap } from '../native/addon';
import { aeads, kdfs, kems, splitSuiteText } from '../native/algorithms';
import * as calls from '../native/calls';
import { type EngineChoice, type NativeSuite, requireAead, resolveSuite } from '../native/suite';
import type { AeadName, KdfName, KemName, SuiteIds } from '../native/table';
import { type BatchMessage, type BatchOptions, openBatch } from './batch';
import { Receiver, Sender, startReceiver, startSender } from './contexts';
import { startJob } from './external';
import { type Message, prepareOpen, prepareSeal, type Sealed } from './messages';
import {
  type KemOptions,
  type OpenOptions,
  type ReceiverOptions,
  readContextSetup,
  readEnc,
  readKemSetup,
  type SealOptions,
  type SenderOptions,
} from './setup';

/** The algorithms of a suite, each by name or by IANA number. Both sides must use the same three. */
export interface SuiteSpec {
  /** The public-key algorithm. A key serves one KEM only. */
  kem: KemName | 'X-Wing' | number;
  /** The key derivation function. It need not be the one in the KEM's full name. */
  kdf: KdfName | number;
  /** The cipher that encrypts the messages. */
  aead: AeadName | number;
  /** An OpenSSL property query that picks providers, such as `'provider=default'`. */
  propertyQuery?: string | undefined;
  /**
   * The engine is `'auto'` by default, and `'evp'` is faster. Both give the same bytes, so the other side need not
   * match.
   */
  engine?: EngineChoice | undefined;
}

/** A suite in any form: a `CipherSuite`, the argument of its constructor, or text for `CipherSuite.parse`. */
export type SuiteLike = CipherSuite | SuiteSpec | string;

let peek: (value: unknown) => NativeSuite | undefined;

function inner(suite: unknown): NativeSuite {
  const found = peek(suite);
  if (!found) throw wrongThis('CipherSuite');
  return found;
}

/**
 * The three algorithms that both sides agree on, and every call that uses them. Make one at start-up and share it.
 * @example
 * const orders = new CipherSuite({ kem: 'X25519', kdf: 'HKDF-SHA256', aead: 'AES-128-GCM' });
 * console.log(`${orders}`); // x25519,hkdf-sha256,aes-128-gcm
 */
export class CipherSuite {
  readonly #native: NativeSuite;
  /** The suite's public-key algorithm. */
  readonly kem: KemName;
  /** The suite's key derivation function. */
  readonly kdf: KdfName;
  /** The suite's cipher. */
  readonly aead: AeadName;
  /** The IANA numbers of the suite's KEM, KDF and AEAD. */
  readonly ids: SuiteIds;
  /** The length of `enc` in bytes, which is also where a joined message splits. */
  readonly encLength: number;
  /** The length of a raw public key in bytes. */
  readonly publicKeyLength: number;
  /** The length of a raw private key in bytes. */
  readonly privateKeyLength: number;
  /** The number of random bytes to give `deriveKeyPair`. */
  readonly ikmLength: number;
  /** The length of the AEAD's key in bytes (Nk). It is 0 for an export-only suite. */
  readonly keyLength: number;
  /** The length of the AEAD's nonce in bytes (Nn). It is 0 for an export-only suite. */
  readonly nonceLength: number;
  /** The length of the KDF's hash in bytes (Nh). */
  readonly hashLength: number;
  /** The length of the KEM's shared secret in bytes (Nsecret). */
  readonly secretLength: number;
  /** The engine that was asked for. A context's own `engine` says which one it is on. */
  readonly engine: EngineChoice;

  /**
   * Creates a suite from three algorithms, each given by name or by IANA number.
   * @throws `ERR_HPKE_UNSUPPORTED` if one is unknown, or this OpenSSL lacks it.
   */
  constructor(spec: SuiteSpec) {
    this.#native = peek(spec) ?? resolveSuite(spec);
    const { kem, kdf, aead } = this.#native;
    this.kem = kem.name;
    this.kdf = kdf.name;
    this.aead = aead.name;
    this.ids = Object.freeze({ kem: kem.id, kdf: kdf.id, aead: aead.id });
    this.encLength = kem.encLength;
    this.publicKeyLength = kem.publicKeyLength;
    this.privateKeyLength = kem.privateKeyLength;
    this.ikmLength = kem.privateKeyLength;
    this.keyLength = aead.keyLength;
    this.nonceLength = aead.nonceLength;
    this.hashLength = kdf.hashLength;
    this.secretLength = kem.secretLength;
    this.engine = this.#native.engine;
    if (this.#native.query) identify(this, this.#native.query);
    Object.freeze(this);
  }

  static {
    peek = (value) => (isObject(value) && #native in value ? value.#native : undefined);
  }

  /**
   * Reads `x25519,hkdf-sha256,aes-128-gcm`, IANA numbers, and the spellings of RFC 9180, OpenSSL and Android.
   * @throws `ERR_HPKE_UNSUPPORTED` for an unknown or unavailable algorithm.
   * @example
   * console.log(CipherSuite.parse('0x10,1,2', { engine: 'evp' }).aead); // AES-256-GCM
   */
  static parse(text: string, options?: Pick<SuiteSpec, 'engine'>): CipherSuite;
  /** Parses a suite without options, so that `texts.map(CipherSuite.parse)` compiles. */
  static parse(text: string): CipherSuite;
  static parse(text: string, options?: unknown): CipherSuite {
    const { engine } = readOptions(unlessIndex(unlessPassed(options, arguments)), ['engine']);
    return new CipherSuite({ ...splitSuiteText(text), engine } as SuiteSpec);
  }

  /** Lists every suite that the linked OpenSSL can run. */
  static supported(): CipherSuite[] {
    return kems
      .flatMap((kem) => kdfs.flatMap((kdf) => aeads.map((aead) => ({ kem: kem.id, kdf: kdf.id, aead: aead.id }))))
      .filter(CipherSuite.isSupported)
      .map((ids) => new CipherSuite(ids));
  }

  /** Tells whether this OpenSSL can run a suite. It returns false for anything unknown or malformed. */
  static isSupported(spec: SuiteLike): boolean {
    try {
      toSuite(spec);
      return true;
    } catch (error) {
      if (hasCode(error, 'ERR_HPKE_UNSUPPORTED') || isInvalidArgument(error)) return false;
      throw error;
    }
  }

  /** Returns the suite's name in a form that `parse` reads. */
  toString(): string {
    const { kem, kdf, aead } = inner(this);
    return `${kem.name},${kdf.name},${aead.name}`.toLowerCase();
  }

  /** Returns the length of the ciphertext for a plaintext of this length. It does not count `enc`. */
  ciphertextLength(plaintextLength: number): number {
    requireAead(inner(this));
    return byteCount('the plaintext length', plaintextLength, 0, MAX_MESSAGE) + TAG_LENGTH;
  }

  /**
   * Generates a random key pair. Save the private key with `export`, and give senders the public key.
   * @example
   * const pem = suite.generateKeyPair().publicKey.export('pem');
   * console.log(pem.startsWith('-----BEGIN PUBLIC KEY-----')); // true
   */
  generateKeyPair(): KeyPair {
    const suite = inner(this);
    return keyPair(suite, unwrap(native.generateKey(suite.handle)));
  }

  /**
   * Derives a key pair from `ikm`, which is therefore as secret as the private key. With a post-quantum KEM, `@hpke/*`
   * derives another pair from the same `ikm`: see docs/interop.md.
   * @throws `ERR_HPKE_INVALID_ARGUMENT` if `ikm` is under 32 bytes.
   */
  deriveKeyPair(ikm: BytesLike): KeyPair {
    const suite = inner(this);
    return keyPair(suite, unwrap(native.deriveKey(suite.handle, readBytes('ikm', ikm, MAX_PARAMETER, MIN_SECRET))));
  }

  /**
   * Reads a public key, and works out its form: raw, hex, base64, PEM, DER, a certificate, JWK, `KeyObject` or
   * `CryptoKey`. For a key from a peer, give `{ format: 'raw' }`, which takes only RFC 9180's form.
   * @throws `ERR_HPKE_INVALID_KEY`, with the cause, if it is no valid key of this KEM.
   * @example
   * console.log(suite.importPublicKey(publicKey.export().toString('base64')).equals(publicKey)); // true
   */
  importPublicKey(input: KeyInput, options?: ImportOptions): PublicKey;
  /** Reads a public key without options, as `Array.map` calls it. */
  importPublicKey(input: KeyInput): PublicKey;
  importPublicKey(input: KeyInput, options?: unknown): PublicKey {
    return importPublicKey(inner(this), input, unlessPassed(options, arguments));
  }

  /**
   * Reads a private key, and works out its form: raw, hex, base64, PEM, DER, JWK, `KeyObject` or `CryptoKey`. Do
   * it once, at start-up.
   * @throws `ERR_HPKE_INVALID_KEY`, with the cause, if it is no valid private key of this KEM.
   * @example
   * console.log(suite.importPrivateKey(privateKey.export('jwk')).kem); // X25519
   */
  importPrivateKey(
    input: KeyInput,
    options?: ImportOptions & {
      /** The passphrase of an encrypted PEM or DER key. The library never prompts for one. */
      passphrase?: Data | undefined;
    },
  ): PrivateKey {
    return importPrivateKey(inner(this), input, unlessPassed(options, arguments));
  }

  /**
   * Wraps a private key that stays in a KMS, an HSM or WebCrypto. It serves every async call except `openBatch`.
   * @throws `ERR_HPKE_INVALID_KEY` if its public key is not one of this KEM.
   * @example
   * const key = suite.importExternalKey({ publicKey, decapsulate: async (enc) => suite.decapsulate(privateKey, enc) });
   * console.log(`${await suite.openAsync(key, suite.seal(publicKey, 'hello'))}`); // hello
   */
  importExternalKey(source: ExternalKeySource): ExternalKey {
    return importExternalKey(inner(this), source);
  }

  /**
   * Encrypts one message. The receiver needs both parts of the result, and the same suite and options.
   * @throws `ERR_HPKE_INVALID_KEY` for a key of another KEM, and `ERR_HPKE_INVALID_ARGUMENT` for a wrong option.
   * @example
   * const { enc, ciphertext } = suite.seal(publicKey, 'hello', { info: 'orders/v1' });
   * console.log(enc.length, ciphertext.length); // 32 21
   */
  seal(publicKey: PublicKey, plaintext: Data, options?: SealOptions): Sealed {
    const given = unlessPassed(options, arguments);
    const { setup, inputs, sealed } = prepareSeal(inner(this), publicKey, plaintext, given);
    calls.seal(setup, inputs, sealed);
    return sealed;
  }

  /**
   * Decrypts one message. HPKE does not detect replays, so the same message opens again.
   * @throws `ERR_HPKE_OPEN` if it is altered, or the key, the suite or an option differs from the sender's.
   * @throws `ERR_HPKE_DECAP` if `enc` is not one of this KEM.
   * @example
   * const message = suite.seal(publicKey, 'hello', { info: 'orders/v1', aad: 'order 17' });
   * console.log(`${suite.open(privateKey, message, { info: 'orders/v1', aad: 'order 17' })}`); // hello
   */
  open(privateKey: PrivateKey, message: Message, options?: OpenOptions): Bytes {
    const given = unlessPassed(options, arguments);
    const { setup, inputs, plaintext } = prepareOpen(inner(this), privateKey, message, given);
    calls.open(setup, inputs, plaintext);
    return plaintext;
  }

  /** Runs `seal` on the thread pool. Inputs are copied at the call, and the promise rejects where `seal` throws. */
  async sealAsync(
    publicKey: PublicKey,
    plaintext: Data,
    options?: SealOptions<PrivateKey | ExternalKey>,
  ): Promise<Sealed> {
    const given = unlessKey(options, arguments);
    const { setup, inputs, sealed } = prepareSeal(inner(this), publicKey, plaintext, given, 'async');
    unwrap(await startJob(setup, inputs, (ready, copied) => calls.sealAsync(ready, copied, sealed)));
    return sealed;
  }

  /**
   * Runs `open` on the thread pool, or with an external key. Inputs are copied at the call.
   * @throws By rejecting: what `open` throws, or what an external key's callback does.
   * @example
   * console.log(`${await suite.openAsync(privateKey, await suite.sealAsync(publicKey, 'hello'))}`); // hello
   */
  async openAsync(privateKey: PrivateKey | ExternalKey, message: Message, options?: OpenOptions): Promise<Bytes> {
    const given = unlessKey(options, arguments);
    const { setup, inputs, plaintext } = prepareOpen(inner(this), privateKey, message, given, 'async');
    // A ciphertext that is shorter than a tag cannot open, so the external key's device is not called.
    if (lengthOf(inputs.ciphertext) < TAG_LENGTH && isExternalKey(privateKey)) throw failedOpen();
    unwrap(await startJob(setup, inputs, (ready, copied) => calls.openAsync(ready, copied, plaintext)));
    return plaintext;
  }

  /**
   * Opens independent messages on all pool threads. Each gives its plaintext or its error, in order.
   * @throws By rejecting, for a wrong type, key or option, or with the reason of `options.signal`.
   * @example
   * const [good, bad] = await suite.openBatch(privateKey, [suite.seal(publicKey, 'hello'), Buffer.alloc(9)]);
   * console.log(`${good}`, bad instanceof HpkeError); // hello true
   */
  async openBatch(
    privateKey: PrivateKey,
    messages: readonly BatchMessage[],
    options?: BatchOptions,
  ): Promise<Array<Bytes | HpkeError>> {
    return openBatch(inner(this), privateKey, messages, unlessKey(options, arguments));
  }

  /**
   * Creates a context for a stream of messages, for a reply, or for `export`. Send its `enc` to the receiver.
   * @throws As `seal` does.
   * @example
   * const sender = suite.createSender(publicKey, { info: 'orders/v1' });
   * console.log(sender.seal('first').length, sender.sequence); // 21 1n
   */
  createSender(publicKey: PublicKey, options?: SenderOptions): Sender {
    return startSender(readContextSetup(inner(this), 'sender', publicKey, unlessPassed(options, arguments)));
  }

  /**
   * Creates the context that opens a sender's messages. A wrong key or option shows only when `open` fails.
   * @throws `ERR_HPKE_DECAP` if `enc` is not one of this KEM.
   * @example
   * const sender = suite.createSender(publicKey, { info: 'orders/v1' });
   * const receiver = suite.createReceiver(privateKey, sender.enc, { info: 'orders/v1' });
   * console.log(`${receiver.open(sender.seal('first'))}`); // first
   */
  createReceiver(privateKey: PrivateKey, enc: BytesLike, options?: ReceiverOptions): Receiver {
    return startReceiver(readContextSetup(inner(this), 'receiver', privateKey, unlessPassed(options, arguments)), enc);
  }

  /** Runs `createSender` on the thread pool. Its `senderKey` may be an external key. */
  async createSenderAsync(publicKey: PublicKey, options?: SenderOptions<PrivateKey | ExternalKey>): Promise<Sender> {
    const suite = inner(this);
    const setup = readContextSetup(suite, 'sender', publicKey, unlessKey(options, arguments), 'async');
    const enc = allocate(suite.kem.encLength);
    const job = startJob(setup, {}, (ready) => calls.createSenderAsync(ready, enc));
    return new Sender(INTERNAL, suite, unwrap(await job), enc);
  }

  /** Runs `createReceiver` on the thread pool, or with an external key. */
  async createReceiverAsync(
    privateKey: PrivateKey | ExternalKey,
    enc: BytesLike,
    options?: ReceiverOptions,
  ): Promise<Receiver> {
    const suite = inner(this);
    const setup = readContextSetup(suite, 'receiver', privateKey, unlessKey(options, arguments), 'async');
    const job = startJob(setup, { enc: readEnc(suite, enc) }, calls.createReceiverAsync);
    return new Receiver(INTERNAL, suite, unwrap(await job));
  }

  /** Runs the KEM alone. Returns a fresh secret, and the `enc` from which the private key recovers it. */
  encapsulate(
    publicKey: PublicKey,
    options?: KemOptions<PrivateKey>,
  ): {
    /** The encapsulated key, which you send to the holder of the private key. */
    enc: Bytes;
    /** The shared secret, which you keep. `decapsulate` gives the other side the same bytes. */
    sharedSecret: Bytes;
  } {
    const suite = inner(this);
    const setup = readKemSetup(suite, 'sender', publicKey, unlessPassed(options, arguments));
    const enc = allocate(suite.kem.encLength);
    return { enc, sharedSecret: unwrap(native.encapsulate(...calls.inOrder(setup), enc)) };
  }

  /**
   * Recovers the secret of `encapsulate`. A wrong key or an altered `enc` usually gives another secret, not an error.
   * @throws `ERR_HPKE_DECAP` if `enc` is not one of this KEM.
   */
  decapsulate(privateKey: PrivateKey, enc: BytesLike, options?: KemOptions<PublicKey>): Bytes {
    const suite = inner(this);
    const setup = readKemSetup(suite, 'receiver', privateKey, unlessPassed(options, arguments));
    return unwrap(native.decapsulate(...calls.inOrder(setup), readEnc(suite, enc)));
  }
}

/** @internal */
export function toSuite(value: unknown): CipherSuite {
  if (peek(value)) return value as CipherSuite;
  return typeof value === 'string' ? CipherSuite.parse(value) : new CipherSuite(value as SuiteSpec);
}

/** @internal */
export function nativeSuite(value: unknown): NativeSuite {
  const suite = peek(value);
  if (!suite) throw wrongType('suite', 'a CipherSuite', value);
  return suite;
}

/** @internal Returns `suite` on another engine, with the same providers. */
export const onEngine = (suite: CipherSuite, engine: EngineChoice): CipherSuite =>
  suite.engine === engine ? suite : new CipherSuite({ ...suite.ids, propertyQuery: inner(suite).query, engine });
