/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
export { type AeadName, build, type KdfName, type KemName, type SuiteIds } from './algorithms';
export type { BatchMessage } from './batch';
export type { Bytes, BytesLike, Data } from './bytes';
export { type Engine, Receiver, Sender } from './contexts';
export { HpkeError, type HpkeErrorCode, type TlsAlert } from './errors';
export { type GreaseOptions, grease } from './grease';
export type { KeyInput } from './keys/import';
export type { Jwk } from './keys/jwk';
export { type KeyFormat, type KeyPair, PrivateKey, PublicKey } from './keys/key';
export type { Message, Sealed } from './messages';
export type { KemOptions, OpenOptions, ReceiverOptions, SealOptions, SenderOptions, SetupOptions } from './setup';
export { CipherSuite, type SuiteLike, type SuiteSpec } from './suite';
