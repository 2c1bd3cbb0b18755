/// <reference types="node" preserve="true" />
export { EchClient } from './client';
export {
  type ConfigList,
  type ConfigListInput,
  EchConfig,
  encodeConfigList,
  parseConfigList,
  type SkippedConfig,
} from './config';
export { type EchExtension, type OuterExtension, parseExtension } from './extension';
export type { Extension } from './extension-list';
export { type GreaseExtensionOptions, greaseExtension } from './grease';
export { EchKey, type EchKeyInit, type EchKeyOptions } from './key';
export { ClientHelloReader, readClientHello } from './records';
export { type EchResult, EchServer } from './server';
