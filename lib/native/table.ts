// The shape of the addon's algorithm table.
import type { KemName } from '../errors';

export type { KemName };
export type KdfName = 'HKDF-SHA256' | 'HKDF-SHA384' | 'HKDF-SHA512' | 'SHAKE128' | 'SHAKE256';
export type AeadName = 'AES-128-GCM' | 'AES-256-GCM' | 'ChaCha20-Poly1305' | 'export-only';

/** IANA numbers. */
export interface SuiteIds {
  readonly kem: number;
  readonly kdf: number;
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
