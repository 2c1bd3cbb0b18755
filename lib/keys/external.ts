// An external key is a private key that stays in a KMS, an HSM or a non-extractable CryptoKey.
import type { webcrypto } from 'node:crypto';
import { type KemName, typeError, unsupported, wrongType } from '../errors';
import { checkInternal, INTERNAL, isObject } from '../input/arguments';
import { builtin } from '../input/builtins';
import { type Bytes, type BytesLike, join, lengthOf, readBytes } from '../input/bytes';
import { invalidKey } from '../native/addon';
import { isDhkem } from '../native/algorithms';
import type { NativeSuite } from '../native/suite';
import type { Device, ExternalKeyParts } from './device';
import { importPublicKey, type KeyInput } from './import';
import type { PublicKey } from './key';
import { fromCryptoKeys } from './web-crypto';

/** An external key that does Diffie-Hellman on its device. It serves the five DHKEMs, in every mode. */
export interface DiffieHellmanSource {
  /** The key's public half, in any form that `importPublicKey` reads. */
  publicKey: KeyInput;
  /**
   * Returns the raw Diffie-Hellman result, with its leading zeros and no KDF. `peer` has been checked, and exports as
   * raw bytes for PKCS#11 or as DER for AWS KMS. An auth-mode receiver calls this twice.
   */
  diffieHellman(peer: PublicKey): BytesLike | PromiseLike<BytesLike>;
}

/** An external key that decapsulates on its device. It serves any KEM, in the base and PSK modes. */
export interface DecapsulateSource {
  /** The key's public half, in any form that `importPublicKey` reads. */
  publicKey: KeyInput;
  /** Returns the KEM's shared secret, which is `suite.secretLength` bytes. `enc` has been checked. */
  decapsulate(enc: Bytes): BytesLike | PromiseLike<BytesLike>;
}

/** A private `CryptoKey`, which need not be extractable, with its public half. A `CryptoKeyPair` is one. */
interface WebCryptoSource {
  /**
   * The private key: ECDH, X25519 or X448 with the usage `deriveBits`, or ML-KEM or a hybrid with `decapsulateBits`.
   */
  privateKey: webcrypto.CryptoKey;
  /** The public key, as a `CryptoKey` or in any other form that `importPublicKey` reads. */
  publicKey: KeyInput;
}

/** The argument of `importExternalKey`. */
export type ExternalKeySource = DiffieHellmanSource | DecapsulateSource | WebCryptoSource;

let peek: (value: unknown) => Device | undefined;

/**
 * Stands for a private key that is held elsewhere. It serves `openAsync` and `createReceiverAsync`, and
 * as the `senderKey` of `sealAsync` and `createSenderAsync`. What its callback throws is passed on as it is.
 */
export class ExternalKey {
  readonly #device: Device;
  /** The key's KEM. The key serves every suite with this KEM. */
  readonly kem: KemName;
  /** The key's type, which tells an `ExternalKey` from a `PrivateKey`. */
  readonly type = 'external';
  /** The public key to give to the other side. For a hybrid `CryptoKeyPair`, it can be read only after an `await`. */
  declare readonly publicKey: PublicKey;

  /** @internal */
  constructor(token: symbol, kem: KemName, parts: ExternalKeyParts) {
    checkInternal(token, 'key', 'suite.importExternalKey');
    const { device, publicKey } = parts;
    this.#device = device;
    this.kem = kem;
    const member = typeof publicKey === 'function' ? { get: publicKey } : { value: publicKey };
    Object.freeze(Object.defineProperty(this, 'publicKey', { ...member, enumerable: true }));
  }

  static {
    peek = (value) => (isObject(value) && #device in value ? value.#device : undefined);
  }
}

/** @internal */
export const isExternalKey = (value: unknown): value is ExternalKey => peek(value) !== undefined;

/** @internal */
export const deviceOf = (key: ExternalKey): Device => peek(key) as Device;

/** Makes an operation check and copy its result. A wrong length is the device's fault, and not a failed open. */
const checked = (name: string, operation: (input: unknown) => unknown, length: number) => async (input: unknown) => {
  const bytes = readBytes(`the result of ${name}`, await operation(input));
  if (lengthOf(bytes) === length) return join([bytes]);
  throw invalidKey(`its ${name} gave ${lengthOf(bytes)} bytes, and must give ${length}`);
};

const needsOneOperation = (): Error =>
  typeError('source needs exactly one of diffieHellman(peer), decapsulate(enc), or a CryptoKey as privateKey');

function fromCallback({ kem }: NativeSuite, source: object, diffieHellman: unknown, decapsulate: unknown): Device {
  if (typeof decapsulate === 'function')
    return { decapsulate: checked('decapsulate', decapsulate.bind(source), kem.secretLength) };
  if (typeof diffieHellman !== 'function') throw needsOneOperation();
  if (!isDhkem(kem)) {
    throw unsupported(`${kem.name} is no Diffie-Hellman KEM; give decapsulate in place of diffieHellman`);
  }
  return { diffieHellman: checked('diffieHellman', diffieHellman.bind(source), kem.privateKeyLength) };
}

function readParts(suite: NativeSuite, source: object): ExternalKeyParts {
  const { diffieHellman, decapsulate, privateKey, publicKey } = source as Record<string, unknown>;
  if ([diffieHellman, decapsulate, privateKey].filter((operation) => operation !== undefined).length !== 1)
    throw needsOneOperation();
  if (publicKey === undefined) throw typeError('source.publicKey is missing');
  if (builtin('util').types.isCryptoKey(privateKey)) return fromCryptoKeys(suite, privateKey, publicKey);
  return {
    device: fromCallback(suite, source, diffieHellman, decapsulate),
    publicKey: importPublicKey(suite, publicKey),
  };
}

/** @internal */
export function importExternalKey(suite: NativeSuite, source: unknown): ExternalKey {
  if (!isObject(source)) throw wrongType('source', 'an object with a publicKey', source);
  return new ExternalKey(INTERNAL, suite.kem.name, readParts(suite, source));
}
