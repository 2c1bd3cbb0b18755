// These types describe the addon's algorithm table.
import type { KemName } from '../errors';

export type { KemName };
/** A key derivation function: the part of a suite that makes its keys and nonces. */
export type KdfName = 'HKDF-SHA256' | 'HKDF-SHA384' | 'HKDF-SHA512' | 'SHAKE128' | 'SHAKE256';
/** The cipher of a suite. With `'export-only'` a context gives secrets, and seals nothing. */
export type AeadName = 'AES-128-GCM' | 'AES-256-GCM' | 'ChaCha20-Poly1305' | 'export-only';

/** A suite's IANA numbers, as protocols put them on the wire. */
export interface SuiteIds {
  /** The KEM's IANA number, such as 0x20 for X25519. */
  readonly kem: number;
  /** The KDF's IANA number, such as 1 for HKDF-SHA256. */
  readonly kdf: number;
  /** The AEAD's IANA number, such as 1 for AES-128-GCM. */
  readonly aead: number;
}

export interface Named<Name> {
  readonly id: number;
  readonly name: Name;
}

export interface KemInfo extends Named<KemName> {
  readonly family: 'nist' | 'montgomery' | 'ml-kem' | 'hybrid';
  readonly kdfId: number;
  readonly encLength: number;
  readonly publicKeyLength: number;
  readonly privateKeyLength: number;
  /** The length of ML-KEM's expanded key. Every other KEM has `privateKeyLength` here. */
  readonly expandedKeyLength: number;
  readonly secretLength: number;
}

export interface KdfInfo extends Named<KdfName> {
  readonly hashLength: number;
  readonly isOneStage: boolean;
  readonly maxInfoLength: number;
  readonly maxExportLength: number;
}

export interface AeadInfo extends Named<AeadName> {
  readonly keyLength: number;
  readonly nonceLength: number;
}
