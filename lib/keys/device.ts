// What stands behind an external key.
import type { Bytes } from '../input/bytes';
import type { PublicKey } from './key';

/** Each way gives our own copy of a result of the right length, for the caller to wipe. */
export type Device = {
  /** Comes before each use. It rejects if the device does not hold the key that it is said to. */
  ready?(): Promise<void>;
} & (
  | { diffieHellman(peer: PublicKey): Promise<Bytes>; decapsulate?: never }
  | { decapsulate(enc: Bytes): Promise<Bytes>; diffieHellman?: never }
);

/** A key that cannot be read until a promise has settled is a function, which throws until then. */
export type Source = { device: Device; publicKey: PublicKey | (() => PublicKey) };
