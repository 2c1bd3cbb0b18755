/// <reference types="node" preserve="true" />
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
  type SealedRequest,
  type SealedStream,
} from './client';
export {
  encodeKeyConfigs,
  KeyConfig,
  type KeyConfigList,
  type KeyConfigsInput,
  parseKeyConfigs,
  type SkippedKeyConfig,
} from './config';
export type { Forwarder } from './forwarder';
export { OhttpGateway, type OhttpGatewayOptions } from './gateway';
export type { App } from './handler';
export { OhttpKey, type OhttpKeyInit, type OhttpKeyOptions } from './key';
export type { OpenedRequest, OpenedStream } from './opening';
export type { ForwarderOptions, HandlerOptions } from './options';
export type { ByteSource, ByteStream } from './streams';
