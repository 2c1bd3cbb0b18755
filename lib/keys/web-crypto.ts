// This file wraps a WebCrypto key pair as a device, so that its private key need not be extractable.
import type { webcrypto } from 'node:crypto';
import { builtin } from '../input/builtins';
import { allocate, type Bytes } from '../input/bytes';
import { invalidKey, native, unwrap } from '../native/addon';
import { isDhkem } from '../native/algorithms';
import { inOrder } from '../native/calls';
import type { NativeSuite } from '../native/suite';
import type { Device, ExternalKeyParts } from './device';
import { importPublicKey } from './import';
import { keyHandle, type PublicKey } from './key';

type CryptoKey = webcrypto.CryptoKey;

/** WebCrypto with the methods that Node 24 added for the post-quantum KEMs. */
type Subtle = webcrypto.SubtleCrypto & {
  decapsulateBits(algorithm: { name: string }, key: CryptoKey, enc: Bytes): Promise<ArrayBuffer>;
  exportKey(format: 'raw-public', key: CryptoKey): Promise<ArrayBuffer>;
};

const subtle = (): Subtle => builtin('crypto').webcrypto.subtle as Subtle;

/** A device, and a test of whether it holds the other half of a public key. */
type TestableDevice = { device: Device; matches(publicKey: PublicKey): Promise<boolean> };

function diffieHellmanDevice({ kem }: NativeSuite, key: CryptoKey): TestableDevice {
  const { algorithm } = key;
  const derive = async (own: CryptoKey, peer: CryptoKey): Promise<Bytes> =>
    Buffer.from(await subtle().deriveBits({ name: algorithm.name, public: peer }, own, 8 * kem.privateKeyLength));
  const toCryptoKey = (peer: PublicKey): Promise<CryptoKey> =>
    subtle().importKey('raw', peer.export(), algorithm, true, []);
  return {
    device: { diffieHellman: async (peer) => derive(key, await toCryptoKey(peer)) },
    async matches(publicKey) {
      const probe = (await subtle().generateKey(algorithm, false, ['deriveBits'])) as webcrypto.CryptoKeyPair;
      return (await derive(key, probe.publicKey)).equals(await derive(probe.privateKey, await toCryptoKey(publicKey)));
    },
  };
}

function decapsulationDevice(suite: NativeSuite, key: CryptoKey): TestableDevice {
  const decapsulate = async (enc: Bytes): Promise<Bytes> =>
    Buffer.from(await subtle().decapsulateBits(key.algorithm, key, enc));
  return {
    device: { decapsulate },
    async matches(publicKey) {
      const enc = allocate(suite.kem.encLength);
      const setup = { suite, key: keyHandle('it', publicKey, suite.kem, 'public'), mode: 0 };
      return unwrap(native.encapsulate(...inOrder(setup), enc)).equals(await decapsulate(enc));
    },
  };
}

/** Exports a hybrid public key in the background, since Node has no KeyObject for it and WebCrypto is asynchronous. */
function readLater(suite: NativeSuite, key: CryptoKey): { read: Promise<void>; get: () => PublicKey } {
  let found: PublicKey | undefined;
  let failure: unknown = invalidKey(
    "a hybrid CryptoKeyPair's public key can be read only after an await. To have it at once, give " +
      "{ privateKey, publicKey: await crypto.subtle.exportKey('raw-public', publicKey) }",
  );
  const read = subtle()
    .exportKey('raw-public', key)
    .then((bytes) => {
      found = importPublicKey(suite, bytes);
    })
    .catch((error: unknown) => {
      failure = error;
    });
  const get = (): PublicKey => {
    if (!found) throw failure;
    return found;
  };
  return { read, get };
}

function isHybridPublicKey({ kem }: NativeSuite, key: unknown): key is CryptoKey {
  if (kem.family !== 'hybrid' || !builtin('util').types.isCryptoKey(key)) return false;
  return key.type === 'public' && key.extractable && key.algorithm.name === kem.name;
}

export function fromCryptoKeys(suite: NativeSuite, privateKey: CryptoKey, givenPublic: unknown): ExternalKeyParts {
  const { kem } = suite;
  const { name, namedCurve } = privateKey.algorithm as { name: string; namedCurve?: string };
  if (privateKey.type !== 'private' || (name === 'ECDH' ? namedCurve : name) !== kem.name) {
    throw invalidKey(`a CryptoKeyPair needs a private key for key agreement, of the suite's ${kem.name}`);
  }
  const usage = isDhkem(kem) ? 'deriveBits' : 'decapsulateBits';
  if (!(privateKey.usages as string[]).includes(usage)) throw invalidKey(`its CryptoKey lacks the usage '${usage}'`);

  const later = isHybridPublicKey(suite, givenPublic) ? readLater(suite, givenPublic) : undefined;
  const publicKey = later?.get ?? importPublicKey(suite, givenPublic);
  const { device, matches } = (isDhkem(kem) ? diffieHellmanDevice : decapsulationDevice)(suite, privateKey);

  // The pair is tested once, since keys that do not match would make every message look forged.
  let tested: Promise<boolean> | undefined;
  const test = async (): Promise<boolean> => {
    try {
      await later?.read;
      return await matches(typeof publicKey === 'function' ? publicKey() : publicKey);
    } catch (error) {
      tested = undefined;
      throw error;
    }
  };
  const ready = async (): Promise<void> => {
    tested ??= test();
    if (!(await tested)) throw invalidKey('the public and private halves of its CryptoKeyPair do not match');
  };
  return { publicKey, device: { ...device, ready } };
}
