// A private key that stays in a KMS, an HSM or a non-extractable CryptoKey.
import type { webcrypto } from 'node:crypto';
import { type KemName, kindOf, typeError, unsupported } from '../errors';
import { checkInternal, INTERNAL, isObject } from '../input/arguments';
import { builtin } from '../input/builtins';
import { type Bytes, type BytesLike, join, lengthOf, readBytes } from '../input/bytes';
import { invalidKey } from '../native/addon';
import { isDhkem } from '../native/algorithms';
import type { NativeSuite } from '../native/suite';
import { importPublicKey, type KeyInput } from './import';
import type { PublicKey } from './key';

/** A key that does Diffie-Hellman elsewhere. For the five DHKEMs, in every mode. */
export interface DiffieHellmanSource {
  /** The key's public half, in any form that `importPublicKey` reads. */
  publicKey: KeyInput;
  /**
   * Gives the raw result, with its leading zeros and no KDF. `peer` has been checked, and exports as
   * raw bytes for PKCS#11 or as DER for AWS KMS. An auth-mode receiver calls this twice.
   */
  diffieHellman(peer: PublicKey): BytesLike | PromiseLike<BytesLike>;
}

/** A key that decapsulates elsewhere. For any KEM, in the base and PSK modes. */
export interface DecapsulateSource {
  /** The key's public half, in any form that `importPublicKey` reads. */
  publicKey: KeyInput;
  /** Gives the KEM's shared secret, `suite.secretLength` bytes. `enc` has been checked. */
  decapsulate(enc: Bytes): BytesLike | PromiseLike<BytesLike>;
}

/** What `importExternalKey` takes. A WebCrypto pair is ECDH, X25519 or X448, with `deriveBits`. */
export type ExternalKeySource = DiffieHellmanSource | DecapsulateSource | webcrypto.CryptoKeyPair;

/** @internal Each gives our own copy of a result of the right length, for the caller to wipe. */
export type Device =
  | { diffieHellman(peer: PublicKey): Promise<Bytes>; decapsulate?: never }
  | { decapsulate(enc: Bytes): Promise<Bytes>; diffieHellman?: never };

let peek: (value: unknown) => Device | undefined;

/**
 * Stands for a private key that is held elsewhere. It serves `openAsync` and `createReceiverAsync`, and
 * as the `senderKey` of `sealAsync` and `createSenderAsync`. What its callback throws is passed on as it is.
 */
export class ExternalKey {
  readonly #device: Device;
  /** The key serves every suite with this KEM. */
  readonly kem: KemName;
  /** Tells it from a `PrivateKey`. */
  readonly type = 'external';
  /** The half to give to the other side. */
  readonly publicKey: PublicKey;

  /** @internal */
  constructor(token: symbol, publicKey: PublicKey, device: Device) {
    checkInternal(token, 'key', 'suite.importExternalKey');
    this.#device = device;
    this.kem = publicKey.kem;
    this.publicKey = publicKey;
    Object.freeze(this);
  }

  static {
    peek = (value) => (isObject(value) && #device in value ? value.#device : undefined);
  }
}

/** @internal */
export const isExternalKey = (value: unknown): value is ExternalKey => peek(value) !== undefined;

/** @internal */
export const deviceOf = (key: ExternalKey): Device => peek(key) as Device;

/** A wrong result is the device's fault, so its error is none that a forged message can cause. */
function ownCopy(name: string, result: unknown, length: number): Bytes {
  const bytes = readBytes(`the result of ${name}`, result);
  if (lengthOf(bytes) !== length)
    throw invalidKey(`its ${name} gave ${lengthOf(bytes)} bytes, and must give ${length}`);
  return join([bytes]);
}

function webCryptoDevice({ kem }: NativeSuite, key: webcrypto.CryptoKey): Device {
  const { name, namedCurve } = key.algorithm as { name: string; namedCurve?: string };
  if (!isDhkem(kem) || key.type !== 'private' || (name === 'ECDH' ? namedCurve : name) !== kem.name) {
    throw invalidKey(`a CryptoKeyPair needs a private ECDH, X25519 or X448 key, of the suite's ${kem.name}`);
  }
  if (!key.usages.includes('deriveBits')) throw invalidKey("its CryptoKey lacks the usage 'deriveBits'");
  const { subtle } = builtin('crypto').webcrypto;
  return {
    async diffieHellman(peer) {
      const imported = await subtle.importKey('raw', peer.export(), key.algorithm, true, []);
      return Buffer.from(await subtle.deriveBits({ name, public: imported }, key, 8 * kem.privateKeyLength));
    },
  };
}

function toDevice(suite: NativeSuite, source: object): Device {
  const { kem } = suite;
  const { diffieHellman, decapsulate, privateKey } = source as Record<string, unknown>;
  if ([diffieHellman, decapsulate, privateKey].filter((way) => way !== undefined).length === 1) {
    if (builtin('util').types.isCryptoKey(privateKey)) return webCryptoDevice(suite, privateKey);
    if (typeof decapsulate === 'function') {
      return {
        decapsulate: async (enc) => ownCopy('decapsulate', await decapsulate.call(source, enc), kem.secretLength),
      };
    }
    if (typeof diffieHellman === 'function') {
      if (!isDhkem(kem))
        throw unsupported(`${kem.name} is no Diffie-Hellman KEM; give decapsulate in place of diffieHellman`);
      return {
        diffieHellman: async (peer) =>
          ownCopy('diffieHellman', await diffieHellman.call(source, peer), kem.privateKeyLength),
      };
    }
  }
  throw typeError('source needs exactly one of diffieHellman(peer), decapsulate(enc), or a CryptoKey as privateKey');
}

/** @internal */
export function importExternalKey(suite: NativeSuite, source: unknown): ExternalKey {
  if (!isObject(source)) throw typeError(`source must be an object with a publicKey; got ${kindOf(source)}`);
  const device = toDevice(suite, source);
  const { publicKey } = source as { publicKey?: unknown };
  if (publicKey === undefined) throw typeError('source.publicKey is missing');
  return new ExternalKey(INTERNAL, importPublicKey(suite, publicKey), device);
}
