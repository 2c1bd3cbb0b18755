/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
export type { ByteSource, ByteStream } from '../stream/source';
export { decodeRequest, decodeResponse } from './bhttp/decode';
export { type EncodeOptions, encodeMessage } from './bhttp/encode';
export type {
  Field,
  HttpRequest,
  HttpRequestInit,
  HttpResponse,
  HttpResponseInit,
  Informational,
} from './bhttp/messages';
export {
  type FetchOptions,
  OhttpClient,
  type OhttpClientOptions,
} from './client/client';
export {
  encodeKeyConfigs,
  KeyConfig,
  type KeyConfigList,
  type KeyConfigsInput,
  type PublicKeyInit,
  parseKeyConfigs,
  type SkippedKeyConfig,
} from './encapsulation/config';
export type { Label, LabelPair } from './encapsulation/envelope';
export { OhttpKey, type OhttpKeyInit, type OhttpKeyOptions } from './encapsulation/key';
export type { EnvelopeOptions, EnvelopeStreamOptions } from './encapsulation/message-options';
export type { OpenedRequest, OpenedStream } from './encapsulation/opening';
export type { SealedRequest, SealedStream } from './encapsulation/sealing';
export type { App } from './gateway/app';
export type { Forwarder } from './gateway/forwarder/listener';
export { OhttpGateway, type OhttpGatewayOptions } from './gateway/gateway';
export type { Answer, ForwardedRequest, ForwarderOptions, HandlerOptions, RequestDecision } from './gateway/options';
