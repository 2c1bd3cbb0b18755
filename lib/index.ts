/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export { HpkeError, type HpkeErrorCode, type TlsAlert } from './errors';
export type { BatchMessage, BatchOptions } from './hpke/batch';
export { type Engine, Receiver, Sender } from './hpke/contexts';
export { type GreaseOptions, grease } from './hpke/grease';
export type { Message, Sealed } from './hpke/messages';
export { ReplayGuard, type ReplayGuardOptions, type ReplayStore } from './hpke/replay-guard';
export { ReplyReceiver, ReplySender } from './hpke/replies';
export type { KemOptions, OpenOptions, ReceiverOptions, SealOptions, SenderOptions, SetupOptions } from './hpke/setup';
export { CipherSuite, type SuiteLike, type SuiteSpec } from './hpke/suite';
export type { Bytes, BytesLike, Data } from './input/bytes';
export { type DecapsulateSource, type DiffieHellmanSource, ExternalKey, type ExternalKeySource } from './keys/external';
export type { ImportOptions, KeyInput } from './keys/import';
export type { Jwk } from './keys/jwk';
export { type KeyFormat, type KeyPair, PrivateKey, PublicKey } from './keys/key';
export { build } from './native/algorithms';
export type { EngineChoice } from './native/suite';
export type { AeadName, KdfName, KemName, SuiteIds } from './native/table';
