// This file reads and writes ECHConfig and ECHConfigList (RFC 9849, section 4).

import { quote, rangeError, unlessRefused } from '../errors';
import { findOffered } from '../hpke/offered';
import type { CipherSuite } from '../hpke/suite';
import { arrayOfKind, checkInternal, INTERNAL, isObject, wrongThis } from '../input/arguments';
import { type Bytes, type Data, join } from '../input/bytes';
import { identify } from '../input/identity';
import { Builder, hex16, Reader } from '../input/wire';
import type { PublicKey } from '../keys/key';
import { readEachList } from './config-text';
import { badConfig } from './errors';
import { type Extension, readExtensions, repeatedType, writeExtensions } from './extension-list';
import { ECH } from './hello';

const MANDATORY = 0x8000;
const INFO_PREFIX = Buffer.from('tls ech\0');

/** @internal The fields of ECHConfigContents, as they are on the wire. */
export interface Contents {
  readonly configId: number;
  readonly kem: number;
  readonly publicKey: Bytes;
  readonly suites: ReadonlyArray<{ readonly kdf: number; readonly aead: number }>;
  readonly maxNameLength: number;
  readonly publicName: string;
  readonly extensions: readonly Extension[];
}

/** A config that clients must pass over. */
export interface SkippedConfig {
  /** The skipped config's version. This library knows only 0xfe0d. */
  readonly version: number;
  /** The reason that the config cannot be used. */
  readonly reason: string;
  /** The skipped config's bytes, as they were read. */
  readonly bytes: Bytes;
}

let peek: (value: unknown) => Bytes | undefined;

/** A config that a client can use. It comes from `parseConfigList` or from an `EchKey`. */
export class EchConfig {
  readonly #bytes: Bytes;
  /** The ID by which a hello names this config, from 0 to 255. */
  readonly configId: number;
  /** The name that the outer hello shows. */
  readonly publicName: string;
  /** The length of the longest inner name that is served, which clients pad to. 0 means that it is unknown. */
  readonly maxNameLength: number;
  /** The key that inner hellos are sealed to. */
  readonly publicKey: PublicKey;
  /** The config's suites that this library can run, in the config's order. */
  readonly suites: readonly CipherSuite[];
  /** The config's own extensions. */
  readonly extensions: readonly Extension[];

  /** @internal */
  constructor(token: symbol, bytes: Bytes, contents: Contents, publicKey: PublicKey, suites: CipherSuite[]) {
    checkInternal(token, 'config', 'parseConfigList or EchKey.generate');
    this.#bytes = bytes;
    identify(this, bytes.toString('base64'));
    this.configId = contents.configId;
    this.publicName = contents.publicName;
    this.maxNameLength = contents.maxNameLength;
    this.publicKey = publicKey;
    this.suites = Object.freeze(suites);
    this.extensions = Object.freeze(contents.extensions.map(({ type, data }) => ({ type, data: join([data]) })));
    Object.freeze(this);
  }

  static {
    peek = (value) => (isObject(value) && #bytes in value ? value.#bytes : undefined);
  }

  /** A copy of the config exactly as it was read. HPKE's `info` is made from these bytes. */
  get bytes(): Bytes {
    const bytes = peek(this);
    if (!bytes) throw wrongThis('config');
    return join([bytes]);
  }
}

/** @internal */
export const isConfig = (value: unknown): value is EchConfig => peek(value) !== undefined;

/** @internal Builds HPKE's `info` for a config (RFC 9849, section 6.1). */
export const infoOf = (config: EchConfig): Bytes => join([INFO_PREFIX, config.bytes]);

/** Returns why clients must ignore a public name, or undefined if it is valid (RFC 9849, section 6.1.7). */
function publicNameProblem(name: string): string | undefined {
  const labels = name.split('.');
  if (name.length > 255 || !labels.every((label) => /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/i.test(label))) {
    return 'is not a host name: it must be labels of up to 63 letters, digits and inner hyphens, joined by dots';
  }
  return /^(\d+|0x[\da-f]*)$/i.test(labels.at(-1) ?? '') ? 'could be read as an IPv4 address' : undefined;
}

/** @internal Returns why clients would skip a config for its name or its extensions, or undefined if they would not. */
export function contentsProblem({ publicName, extensions }: Omit<Contents, 'publicKey'>): string | undefined {
  const nameProblem = publicNameProblem(publicName);
  if (nameProblem) return `the public name ${quote(publicName)} ${nameProblem}`;
  const repeated = repeatedType(extensions);
  if (repeated !== undefined) return `extension ${hex16(repeated)} appears twice`;
  const mandatory = extensions.find(({ type }) => type >= MANDATORY);
  return mandatory && `the mandatory extension ${hex16(mandatory.type)} is not supported`;
}

function readContents(body: Bytes): Contents {
  const reader = new Reader(body, badConfig);
  const contents = {
    configId: reader.uint(1, 'the config ID'),
    kem: reader.uint(2, 'the KEM'),
    publicKey: reader.vector(2, 'the public key'),
    suites: reader.list(2, 'the suite list', (list) => ({
      kdf: list.uint(2, 'a suite'),
      aead: list.uint(2, 'a suite'),
    })),
    maxNameLength: reader.uint(1, 'the maximum name length'),
    publicName: reader.vector(1, 'the public name').toString('latin1'),
    extensions: readExtensions(reader),
  };
  reader.end("the config's extensions");
  return contents;
}

/** Returns a usable config, or the reason that a client must skip it. */
function usableConfig(bytes: Bytes, contents: Contents): EchConfig | string {
  const { kem, publicKey: point } = contents;
  if (!findOffered(kem, 1, 1)) return `KEM ${hex16(kem)} is not supported`;
  const suites = [...new Set(contents.suites.flatMap(({ kdf, aead }) => findOffered(kem, kdf, aead) ?? []))];
  const [first] = suites;
  if (!first) return 'none of its cipher suites is supported';
  const problem = contentsProblem(contents);
  if (problem) return problem;
  const key = unlessRefused(() => first.importPublicKey(point, { format: 'raw' }), 'ERR_HPKE_INVALID_KEY');
  return key ? new EchConfig(INTERNAL, bytes, contents, key, suites) : `its public key is not a valid ${first.kem} key`;
}

function readConfig(list: Reader): EchConfig | SkippedConfig {
  const version = list.uint(2, 'a config');
  const body = list.vector(2, 'a config');
  const bytes = new Builder().uint(2, version).vector(2, 'a config', body).build();
  const result =
    version === ECH ? usableConfig(bytes, readContents(body)) : `version ${hex16(version)} is not supported`;
  return typeof result === 'string' ? { version, reason: result, bytes } : result;
}

/** Reads a config list, or configs that came without the list's length in front. */
function readList(bytes: Bytes): Array<EchConfig | SkippedConfig> {
  const reader = new Reader(bytes, badConfig);
  const first = reader.uint(2, 'the list');
  if (first === reader.remaining && first > 0) return reader.repeat(readConfig);
  if (first === ECH) return new Reader(bytes, badConfig).repeat(readConfig);
  throw badConfig(
    first === 0 ? 'the list is empty' : `the list says ${first} bytes follow, and ${reader.remaining} do`,
  );
}

/** @internal */
export function writeConfig(contents: Contents): Bytes {
  const write = (builder: Builder): void => {
    builder
      .uint(1, contents.configId)
      .uint(2, contents.kem)
      .vector(2, 'the public key', contents.publicKey)
      .list(2, 'the suite list', contents.suites, (list, { kdf, aead }) => list.uint(2, kdf).uint(2, aead))
      .uint(1, contents.maxNameLength)
      .vector(1, 'the public name', Buffer.from(contents.publicName, 'latin1'));
    writeExtensions(builder, contents.extensions);
  };
  return new Builder().uint(2, ECH).vector(2, 'the config', write).build();
}

const toConfigs = (value: unknown) => arrayOfKind('configs', value, isConfig, 'an EchConfig, such as key.config');

/** A config list as bytes or text, or configs that are already parsed. */
export type ConfigListInput = Data | readonly EchConfig[];

/** The contents of a config list. */
export interface ConfigList {
  /** The configs that a client can use, in order of preference. */
  configs: EchConfig[];
  /** The configs that a client must skip, each with its reason. */
  skipped: SkippedConfig[];
}

/**
 * Reads a config list from its bytes, base64, hex, PEM, or the text or data of a DNS HTTPS record.
 * @throws `ERR_HPKE_ECH_CONFIG` if its framing is broken.
 * @example
 * const list = encodeConfigList([EchKey.generate({ publicName: 'cover.example' }).config]);
 * console.log(parseConfigList(`1 . ech=${list.toString('base64')}`).configs[0].publicName); // cover.example
 */
export function parseConfigList(input: ConfigListInput): ConfigList {
  const entries = Array.isArray(input) ? toConfigs(input) : readEachList(input, readList);
  return {
    configs: entries.filter(isConfig),
    skipped: entries.filter((entry): entry is SkippedConfig => !isConfig(entry)),
  };
}

/** @internal Reads the configs of a list, which must hold a usable one. */
export function usableConfigs(input: ConfigListInput): [EchConfig, ...EchConfig[]] {
  const { configs, skipped } = parseConfigList(input);
  if (configs.length === 0) throw badConfig(skipped[0]?.reason ?? 'the list is empty');
  return configs as [EchConfig];
}

/** Encodes configs as an ECHConfigList. The base64 of the result is the `ech=` value for DNS. */
export function encodeConfigList(configs: readonly EchConfig[]): Bytes {
  const checked = toConfigs(configs);
  if (checked.length === 0) throw rangeError('configs must hold at least one config');
  return new Builder().list(2, 'the config list', checked, (list, { bytes }) => list.bytes(bytes)).build();
}

/** @internal */
export function oneConfig(input: unknown): EchConfig {
  if (isConfig(input)) return input;
  const [config, another] = usableConfigs(input as Data);
  if (another) throw badConfig('a key takes one config, and this list has several');
  return config;
}

/** @internal Returns a config's first suite. A usable config always has one. */
export const suiteOf = (config: EchConfig): CipherSuite => config.suites[0] as CipherSuite;
