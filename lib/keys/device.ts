// These types describe the device, such as a KMS or an HSM, that holds an external key.
import type { Bytes } from '../input/bytes';
import type { PublicKey } from './key';

/** A device's operations. Each returns our own copy of a result of the right length, which the caller must wipe. */
export type Device = {
  /** Runs before each use of the device, and rejects if the device does not hold the key that it is said to. */
  ready?(): Promise<void>;
} & (
  | { diffieHellman(peer: PublicKey): Promise<Bytes>; decapsulate?: never }
  | { decapsulate(enc: Bytes): Promise<Bytes>; diffieHellman?: never }
);

/** The parts of an external key. If the public key must be awaited, it is a function that throws until then. */
export type ExternalKeyParts = { device: Device; publicKey: PublicKey | (() => PublicKey) };
