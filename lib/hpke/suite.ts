import { type HpkeError, hasCode, isInvalidArgument, kindOf, typeError } from '../errors';
import { byteCount, INTERNAL, isObject, readOptions, wrongThis } from '../input/arguments';
import { allocate, type Bytes, type BytesLike, type Data, optionalData, readBytes } from '../input/bytes';
import { MAX_MESSAGE, MAX_PARAMETER, MIN_SECRET, TAG_LENGTH } from '../input/limits';
import { type ExternalKey, type ExternalKeySource, importExternalKey } from '../keys/external';
import { importPrivateKey, importPublicKey, type KeyInput } from '../keys/import';
import { type KeyPair, keyPair, type PrivateKey, type PublicKey } from '../keys/key';
import { CIPHERTEXT, native, unwrap } from '../native/addon';
import { aeads, kdfs, kems, splitSuiteText } from '../native/algorithms';
import type { EngineChoice } from '../native/suite';
import { type NativeSuite, requireAead, resolveSuite } from '../native/suite';
import type { AeadName, KdfName, KemName, SuiteIds } from '../native/table';
import { type BatchMessage, type BatchOptions, openBatch } from './batch';
import { Receiver, Sender, startReceiver, startSender } from './contexts';
import { refuseTagless, startJob } from './external';
import { type Message, prepareOpen, prepareSeal, type Sealed } from './messages';
import type { Waiting } from './setup';
import {
  type KemOptions,
  type OpenOptions,
  type ReceiverOptions,
  readEnc,
  readKemSetup,
  readSetup,
  SETUP_OPTIONS,
  type SealOptions,
  type SenderOptions,
} from './setup';

/** Each algorithm by name or by IANA number. */
export interface SuiteSpec {
  kem: KemName | 'X-Wing' | number;
  kdf: KdfName | number;
  aead: AeadName | number;
  /** Picks OpenSSL providers, as in `'provider=default'`. */
  propertyQuery?: string | undefined;
  /** `'auto'` by default. It need not match the other side's. */
  engine?: EngineChoice | undefined;
}

/** A suite, what its constructor takes, or what `CipherSuite.parse` reads. */
export type SuiteLike = CipherSuite | SuiteSpec | string;

let peek: (value: unknown) => NativeSuite | undefined;

function inner(suite: unknown): NativeSuite {
  const found = peek(suite);
  if (!found) throw wrongThis('CipherSuite');
  return found;
}

/** A KEM, a KDF and an AEAD. Immutable, and holds no state between calls. */
export class CipherSuite {
  readonly #native: NativeSuite;
  readonly kem: KemName;
  readonly kdf: KdfName;
  readonly aead: AeadName;
  readonly ids: SuiteIds;
  readonly encLength: number;
  readonly publicKeyLength: number;
  readonly privateKeyLength: number;
  /** How many random bytes to give `deriveKeyPair`. */
  readonly ikmLength: number;
  /** Nk: the bytes of the AEAD's key. 0 if it is export-only. */
  readonly keyLength: number;
  /** Nn: the bytes of the AEAD's nonce. 0 if it is export-only. */
  readonly nonceLength: number;
  /** Nh: the bytes of the KDF's hash. */
  readonly hashLength: number;
  /** Nsecret: the bytes of the KEM's shared secret. */
  readonly secretLength: number;
  /** The engine that was asked for. A context's own `engine` says which one it is on. */
  readonly engine: EngineChoice;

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
    Object.freeze(this);
  }

  static {
    peek = (value) => (isObject(value) && #native in value ? value.#native : undefined);
  }

  /** Reads `x25519,hkdf-sha256,aes-128-gcm`, IANA numbers, and the spellings of the RFC, OpenSSL and Android. */
  static parse(text: string, options?: Pick<SuiteSpec, 'engine'>): CipherSuite;
  static parse(text: string): CipherSuite;
  static parse(text: string, options?: unknown): CipherSuite {
    // `texts.map(CipherSuite.parse)` passes an index.
    const { engine } = readOptions(typeof options === 'number' ? undefined : options, ['engine']);
    return new CipherSuite({ ...splitSuiteText(text), engine } as SuiteSpec);
  }

  /** Every suite that the linked OpenSSL can run. */
  static supported(): CipherSuite[] {
    return kems
      .flatMap((kem) => kdfs.flatMap((kdf) => aeads.map((aead) => ({ kem: kem.id, kdf: kdf.id, aead: aead.id }))))
      .filter(CipherSuite.isSupported)
      .map((ids) => new CipherSuite(ids));
  }

  static isSupported(spec: SuiteLike): boolean {
    try {
      toSuite(spec);
      return true;
    } catch (error) {
      if (hasCode(error, 'ERR_HPKE_UNSUPPORTED') || isInvalidArgument(error)) return false;
      throw error;
    }
  }

  /** A form that `parse` reads. */
  toString(): string {
    const { kem, kdf, aead } = inner(this);
    return `${kem.name},${kdf.name},${aead.name}`.toLowerCase();
  }

  ciphertextLength(plaintextLength: number): number {
    requireAead(inner(this));
    return byteCount('the plaintext length', plaintextLength, 0, MAX_MESSAGE) + TAG_LENGTH;
  }

  generateKeyPair(): KeyPair {
    const suite = inner(this);
    return keyPair(suite, unwrap(native.generateKey(suite.handle)));
  }

  /** The same `ikm` always gives the same pair, so it is as secret as the private key. */
  deriveKeyPair(ikm: BytesLike): KeyPair {
    const suite = inner(this);
    return keyPair(suite, unwrap(native.deriveKey(suite.handle, readBytes('ikm', ikm, MAX_PARAMETER, MIN_SECRET))));
  }

  /** Works out the form by itself: raw, hex, base64, PEM, DER, a certificate, JWK, `KeyObject` or `CryptoKey`. */
  importPublicKey(input: KeyInput): PublicKey {
    return importPublicKey(inner(this), input);
  }

  /** Works out the form by itself: raw, hex, base64, PEM, DER, JWK, `KeyObject` or `CryptoKey`. */
  importPrivateKey(input: KeyInput, options?: { passphrase?: Data | undefined }): PrivateKey {
    const suite = inner(this);
    const { passphrase } = readOptions(options, ['passphrase']);
    return importPrivateKey(suite, input, optionalData('options.passphrase', passphrase, MAX_PARAMETER));
  }

  importExternalKey(source: ExternalKeySource): ExternalKey {
    return importExternalKey(inner(this), source);
  }

  /** Encrypts one message. The receiver needs both parts of the result, and the same options. */
  seal(publicKey: PublicKey, plaintext: Data, options?: SealOptions): Sealed {
    const { call, sealed } = prepareSeal(inner(this), publicKey, plaintext, options);
    unwrap(native.seal(...call));
    return sealed;
  }

  /** Decrypts one message. The options must match the sender's. */
  open(privateKey: PrivateKey, message: Message, options?: OpenOptions): Bytes {
    const { call, plaintext } = prepareOpen(inner(this), privateKey, message, options);
    unwrap(native.open(...call));
    return plaintext;
  }

  /** `seal` on the thread pool. Inputs are copied at the call. */
  async sealAsync(
    publicKey: PublicKey,
    plaintext: Data,
    options?: SealOptions<PrivateKey | ExternalKey>,
  ): Promise<Sealed> {
    const [suite, waiting] = [inner(this), {}];
    const { call, sealed } = prepareSeal(suite, publicKey, plaintext, options, waiting);
    unwrap(await startJob(suite, 'sender', waiting, call, 2, native.sealAsync));
    return sealed;
  }

  /** `open` on the thread pool. Inputs are copied at the call. */
  async openAsync(privateKey: PrivateKey | ExternalKey, message: Message, options?: OpenOptions): Promise<Bytes> {
    const [suite, waiting] = [inner(this), {} as Waiting];
    const { call, plaintext } = prepareOpen(suite, privateKey, message, options, waiting);
    if (waiting.external) refuseTagless(call[CIPHERTEXT]);
    unwrap(await startJob(suite, 'receiver', waiting, call, 1, native.openAsync));
    return plaintext;
  }

  /** Opens independent messages on all pool threads. Each gives its plaintext or its error, in order. */
  async openBatch(
    privateKey: PrivateKey,
    messages: readonly BatchMessage[],
    options?: BatchOptions,
  ): Promise<Array<Bytes | HpkeError>> {
    return openBatch(inner(this), privateKey, messages, options);
  }

  /** A context for a stream of messages, or for `export`. */
  createSender(publicKey: PublicKey, options?: SenderOptions): Sender {
    const suite = inner(this);
    return startSender(suite, readSetup(suite, 'sender', publicKey, readOptions(options, SETUP_OPTIONS)));
  }

  /** The other end of a sender. Options that do not match the sender's show only when `open` fails. */
  createReceiver(privateKey: PrivateKey, enc: BytesLike, options?: ReceiverOptions): Receiver {
    const suite = inner(this);
    return startReceiver(suite, readSetup(suite, 'receiver', privateKey, readOptions(options, SETUP_OPTIONS)), enc);
  }

  async createSenderAsync(publicKey: PublicKey, options?: SenderOptions<PrivateKey | ExternalKey>): Promise<Sender> {
    const [suite, waiting] = [inner(this), {}];
    const setup = readSetup(suite, 'sender', publicKey, readOptions(options, SETUP_OPTIONS), waiting);
    const enc = allocate(suite.kem.encLength);
    const job = startJob(suite, 'sender', waiting, [...setup, enc], 1, native.createSenderAsync);
    return new Sender(INTERNAL, suite, unwrap(await job), enc);
  }

  async createReceiverAsync(
    privateKey: PrivateKey | ExternalKey,
    enc: BytesLike,
    options?: ReceiverOptions,
  ): Promise<Receiver> {
    const [suite, waiting] = [inner(this), {}];
    const setup = readSetup(suite, 'receiver', privateKey, readOptions(options, SETUP_OPTIONS), waiting);
    const job = startJob(suite, 'receiver', waiting, [...setup, readEnc(suite, enc)], 0, native.createReceiverAsync);
    return new Receiver(INTERNAL, suite, unwrap(await job));
  }

  /** The KEM alone: a fresh secret, and the `enc` that the private key recovers it from. */
  encapsulate(publicKey: PublicKey, options?: KemOptions<PrivateKey>): { enc: Bytes; sharedSecret: Bytes } {
    const suite = inner(this);
    const setup = readKemSetup(suite, 'sender', publicKey, options);
    const enc = allocate(suite.kem.encLength);
    return { enc, sharedSecret: unwrap(native.encapsulate(...setup, enc)) };
  }

  /** A wrong key or an altered `enc` usually gives another secret, not an error. */
  decapsulate(privateKey: PrivateKey, enc: BytesLike, options?: KemOptions<PublicKey>): Bytes {
    const suite = inner(this);
    return unwrap(native.decapsulate(...readKemSetup(suite, 'receiver', privateKey, options), readEnc(suite, enc)));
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
  if (!suite) throw typeError(`suite must be a CipherSuite; got ${kindOf(value)}`);
  return suite;
}
