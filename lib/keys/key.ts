import type { KeyObject } from 'node:crypto';
import type { InspectOptions } from 'node:util';
import { isOutOfMemory, outOfMemory, typeError, unlessRefused, unsupported, wrongType } from '../errors';
import { checkInternal, INTERNAL, isObject, isRecord, oneOf, readOptions, wrongThis } from '../input/arguments';
import { builtin } from '../input/builtins';
import { type Bytes, type Data, join, type NativeData, readData, wipingAfter } from '../input/bytes';
import { identifyLazily } from '../input/identity';
import { MAX_PARAMETER } from '../input/limits';
import { refuseSurplus, unlessIndex, unlessPassed } from '../input/surplus';
import { writePem } from '../input/text/pem';
import { invalidKey, type KeyHandle, native, unwrap } from '../native/addon';
import type { NativeSuite } from '../native/suite';
import type { KemInfo, KemName } from '../native/table';
import { describeLookalike } from './foreign';
import { type Jwk, writeJwk } from './jwk';

/** The formats that a key's `export` can write. Each of them can be imported again. */
export type KeyFormat = 'raw' | 'pem' | 'der' | 'jwk' | 'hex' | 'base64';

/** A public key and its private key. */
export interface KeyPair {
  /** The public key, which you give to senders. */
  publicKey: PublicKey;
  /** The private key, which you keep secret. It opens all that was sealed to `publicKey`. */
  privateKey: PrivateKey;
}

type Encryption = {
  /** The passphrase that encrypts the key. It must not be empty. */
  passphrase: Data;
};

export type Half = 'public' | 'private';

interface State {
  readonly kem: KemInfo;
  readonly half: Half;
  readonly handle: KeyHandle;
  readonly publicHandle: KeyHandle;
}

let peek: (value: unknown) => State | undefined;

function stateOf(key: unknown): State {
  const state = peek(key);
  if (!state) throw wrongThis('PublicKey or PrivateKey');
  return state;
}

function toDer({ kem, handle }: State, passphrase?: NativeData): Bytes {
  if (kem.family === 'hybrid' && kem.name !== 'MLKEM768-X25519') {
    throw unsupported(`${kem.name} keys have no standard ASN.1 form; export them as 'jwk' or 'raw'`);
  }
  return unwrap(native.exportDer(handle, passphrase));
}

/** Reads the options of `export`. A passphrase that is undefined is refused, or an unset variable would give a bare key. */
function readPassphrase(value: unknown, half: Half, format: KeyFormat): NativeData | undefined {
  const options = readOptions(unlessIndex(value), ['passphrase']);
  if (!('passphrase' in options)) return undefined;
  if (half === 'public' || (format !== 'pem' && format !== 'der')) {
    throw typeError("options.passphrase encrypts only a private key, in the format 'pem' or 'der'");
  }
  return readData('options.passphrase', options.passphrase, MAX_PARAMETER, 1);
}

/** Runs `use` on a key's raw bytes, and wipes them. An ML-KEM key that came without its seed has none. */
function withRaw<T>({ kem, half, handle }: State, use: (raw: Bytes) => T): T {
  return wipingAfter(unwrap(native.exportRaw(handle)), (raw) => {
    if (half === 'public' || raw.length === kem.privateKeyLength) return use(raw);
    throw unsupported(`this ${kem.name} key came without the seed that this format needs; export it as 'pem' or 'der'`);
  });
}

/**
 * Hashes a key for deep comparison. Two ML-KEM keys can share a public key, and differ in the 32 bytes that both a seed
 * and an expanded key end with.
 */
function fingerprint(this: unknown): string | undefined {
  const state = peek(this);
  if (!state) return undefined;
  const hash = builtin('crypto').createHash('sha256').update('hpke-native key identity');
  hash.update(unwrap(native.exportRaw(state.publicHandle)));
  const raw = unlessRefused(() => unwrap(native.exportRaw(state.handle)), 'ERR_HPKE_DISPOSED');
  return raw ? wipingAfter(raw, () => hash.update(raw.subarray(-32)).digest('hex')) : 'disposed';
}

/** A key belongs to a KEM, and serves every suite with that KEM. */
abstract class Key {
  readonly #state: State;
  /** The KEM that this key is for. */
  readonly kem: KemName;

  /** @internal */
  constructor(token: symbol, state: State) {
    checkInternal(token, 'key', "a CipherSuite's generate, derive and import methods");
    this.#state = state;
    this.kem = state.kem.name;
    identifyLazily(this, fingerprint);
  }

  static {
    peek = (value) => (isObject(value) && #state in value ? value.#state : undefined);
  }

  /** @internal Shows the key without its fingerprint, which would look like a secret. */
  [Symbol.for('nodejs.util.inspect.custom')](_depth: number, options: InspectOptions): string {
    return `${this.constructor.name} ${builtin('util').inspect(Object.fromEntries(Object.entries(this)), options)}`;
  }

  /** Compares two keys in constant time. A private key never equals a public one. */
  equals(other: PublicKey | PrivateKey): boolean {
    const { handle } = stateOf(this);
    const theirs = peek(other);
    if (!theirs) throw wrongType('other', 'a PublicKey or a PrivateKey', other);
    return unwrap(native.sameKey(handle, theirs.handle));
  }

  /** Exports the key as bytes. `'raw'` is RFC 9180's form, and `'der'` is SPKI or, for a private key, PKCS#8. */
  export(format?: 'raw' | 'der'): Bytes;
  /**
   * Exports the key as PEM text, which is the best form for a file because it names the algorithm.
   * @throws `ERR_HPKE_UNSUPPORTED` for the two NIST hybrids, which have no PEM.
   * @example
   * console.log(suite.importPrivateKey(privateKey.export('pem')).equals(privateKey)); // true
   */
  export(format: 'pem'): string;
  /** Exports the raw bytes as text. Unlike PEM and JWK, that names neither the KEM nor whether the key is private. */
  export(format: 'hex' | 'base64'): string;
  /** Exports the key as a JSON Web Key. */
  export(format: 'jwk'): Jwk;
  /**
   * Exports a private key as encrypted PKCS#8. That is slow on purpose, and blocks for about a tenth of a second.
   * @example
   * const pem = privateKey.export('pem', { passphrase: 'seven tall ferns' });
   * console.log(suite.importPrivateKey(pem, { passphrase: 'seven tall ferns' }).equals(privateKey)); // true
   */
  export(this: PrivateKey, format: 'pem', options: Encryption): string;
  /** Exports a private key as the bytes of encrypted PKCS#8. */
  export(this: PrivateKey, format: 'der', options: Encryption): Bytes;
  /** Exports the key in a format that is chosen at run time. */
  export(format?: KeyFormat): Bytes | string | Jwk;
  export(given?: KeyFormat, options?: unknown): Bytes | string | Jwk {
    const state = stateOf(this);
    const { kem, half, publicHandle } = state;
    const format = given === undefined ? 'raw' : oneOf('format', given, ['raw', 'pem', 'der', 'jwk', 'hex', 'base64']);
    refuseSurplus('export', arguments, 2);
    const passphrase = readPassphrase(unlessPassed(options, arguments), half, format);
    switch (format) {
      case 'raw':
        return half === 'public' ? unwrap(native.exportRaw(publicHandle)) : withRaw(state, (raw) => join([raw]));
      case 'hex':
      case 'base64':
        return withRaw(state, (raw) => raw.toString(format));
      case 'der':
        return toDer(state, passphrase);
      case 'pem':
        return wipingAfter(toDer(state, passphrase), (der) =>
          writePem(`${passphrase ? 'ENCRYPTED ' : ''}${half.toUpperCase()} KEY`, der),
        );
      case 'jwk':
        return withRaw(state, (raw) =>
          half === 'public' ? writeJwk(kem, raw) : writeJwk(kem, unwrap(native.exportRaw(publicHandle)), raw),
        );
    }
  }

  /** Converts the key to a `KeyObject` of `node:crypto`, if this Node knows its type. */
  toKeyObject(): KeyObject {
    const state = stateOf(this);
    const { createPrivateKey, createPublicKey } = builtin('crypto');
    return wipingAfter(toDer(state), (key) => {
      try {
        return state.half === 'public'
          ? createPublicKey({ key, format: 'der', type: 'spki' })
          : createPrivateKey({ key, format: 'der', type: 'pkcs8' });
      } catch (error) {
        if (isOutOfMemory(error)) throw outOfMemory();
        throw unsupported(`node:crypto in Node ${process.version} has no ${state.kem.name} keys`);
      }
    });
  }
}

/** The half of a key that senders seal to. It comes from a suite's `generateKeyPair` or `importPublicKey`. */
export class PublicKey extends Key {
  /** The key's type, which tells a `PublicKey` from a `PrivateKey`. */
  readonly type = 'public';

  /** @internal */
  constructor(token: symbol, kem: KemInfo, handle: KeyHandle) {
    super(token, { kem, half: 'public', handle, publicHandle: handle });
    Object.freeze(this);
  }
}

/** The half of a key that opens messages. Its secret stays in native memory, and printing it shows none. */
export class PrivateKey extends Key {
  /** The key's type, which tells a `PrivateKey` from a `PublicKey`. */
  readonly type = 'private';
  /** The matching public key. It stays usable after `dispose()`. */
  readonly publicKey: PublicKey;

  /** @internal */
  constructor(token: symbol, kem: KemInfo, handle: KeyHandle, publicHandle: KeyHandle) {
    super(token, { kem, half: 'private', handle, publicHandle });
    this.publicKey = new PublicKey(token, kem, publicHandle);
    Object.freeze(this);
  }

  /** Wipes the key now rather than at collection. Running jobs and existing contexts keep what they need. */
  dispose(): void {
    const state = peek(this);
    if (state?.half !== 'private') throw wrongThis('PrivateKey');
    native.disposeKey(state.handle);
  }

  /** Calls `dispose()` at the end of a `using` block. */
  [Symbol.dispose](): void {
    PrivateKey.prototype.dispose.call(this);
  }
}

/** @internal */
export function keyPair(suite: NativeSuite, handle: KeyHandle): KeyPair {
  const privateKey = new PrivateKey(INTERNAL, suite.kem, handle, unwrap(native.publicHalf(suite.handle, handle)));
  return { publicKey: privateKey.publicKey, privateKey };
}

/** @internal */
export const isKey = (value: unknown): value is PublicKey | PrivateKey => peek(value) !== undefined;

/** @internal */
export const hasPublicKey = (key: PublicKey | PrivateKey, handle: KeyHandle): boolean =>
  unwrap(native.sameKey(stateOf(key).publicHandle, handle));

/** @internal */
export function checkKem(name: string, keyKem: KemName, kem: KemInfo): void {
  if (keyKem === kem.name) return;
  throw invalidKey(`${name} is for ${keyKem}, and the suite needs ${kem.name}`, undefined, keyKem);
}

/** @internal */
export function keyHandle(name: string, value: unknown, kem: KemInfo, half: Half): KeyHandle {
  const state = peek(value);
  if (!state) {
    const className = half === 'public' ? 'PublicKey' : 'PrivateKey';
    const lookalike = isRecord(value) && describeLookalike(value);
    if (lookalike) throw typeError(`${name} must be a ${className}; got ${lookalike}`);
    throw wrongType(name, `a ${className}, as from suite.import${className}()`, value);
  }
  checkKem(name, state.kem.name, kem);
  if (state.half !== half) throw invalidKey(`${name} is a ${state.half} key, and a ${half} key is needed`);
  return state.handle;
}
