// Key configurations and their list (RFC 9458, section 3).

import { hasCode, kindOf, rangeError, typeError } from '../../errors';
import { findOffered } from '../../hpke/offered';
import type { CipherSuite } from '../../hpke/suite';
import { arrayOf, checkInternal, INTERNAL, isObject, isRecord, wrongThis } from '../../input/arguments';
import { type Bytes, type BytesLike, join, readBytes } from '../../input/bytes';
import { identify } from '../../input/identity';
import { MAX_FILE } from '../../input/limits';
import { asText } from '../../input/text/file';
import { forgettingMatches } from '../../input/text/matches';
import { Builder, hex16, Reader } from '../../input/wire';
import type { PublicKey } from '../../keys/key';
import { badFormat } from '../errors';

// The key ID and the KEM.
const CONFIG_HEAD = 3;
const SHORTEST_KEY = 32;

let peek: (value: unknown) => Bytes | undefined;

/** What a client needs to know of a gateway's key. It comes from `parseKeyConfigs` or an `OhttpKey`. */
export class KeyConfig {
  readonly #bytes: Bytes;
  /** From 0 to 255. Each request names it. */
  readonly id: number;
  /** The gateway's key. */
  readonly publicKey: PublicKey;
  /** Those of the config's suites that this library can run, in its order. */
  readonly suites: readonly CipherSuite[];

  /** @internal */
  constructor(token: symbol, bytes: Bytes, publicKey: PublicKey, suites: CipherSuite[]) {
    checkInternal(token, 'config', 'parseKeyConfigs or an OhttpKey');
    this.#bytes = bytes;
    identify(this, bytes.toString('base64'));
    this.id = bytes[0] as number;
    this.publicKey = publicKey;
    this.suites = Object.freeze(suites);
    Object.freeze(this);
  }

  static {
    peek = (value) => (isObject(value) && #bytes in value ? value.#bytes : undefined);
  }

  /** A copy of the config as it is sent, without a length in front. Firefox takes this form. */
  get bytes(): Bytes {
    const bytes = peek(this);
    if (!bytes) throw wrongThis('KeyConfig');
    return join([bytes]);
  }
}

/** A well-formed config that this library cannot use. */
export interface SkippedKeyConfig {
  /** Its key ID. */
  readonly id: number;
  /** An unknown KEM, or no known suite. */
  readonly reason: string;
  /** The config as it came. */
  readonly bytes: Bytes;
}

/** What `parseKeyConfigs` gives. */
export interface KeyConfigList {
  /** The usable configs, in the gateway's order. */
  configs: KeyConfig[];
  /** The others. */
  skipped: SkippedKeyConfig[];
}

/** `application/ohttp-keys` or one bare config, or configs that are already parsed. */
export type KeyConfigsInput = BytesLike | KeyConfigList | KeyConfig | readonly KeyConfig[];

const isConfig = (value: unknown): value is KeyConfig => peek(value) !== undefined;

/** @internal A response's key comes from HKDF. */
export const canRespond = (suite: CipherSuite): boolean => suite.kdf.startsWith('HKDF');

const malformed = (reason: string): Error => badFormat(`the key configs cannot be used: ${reason}`);

function readConfig(bytes: Bytes): KeyConfig | SkippedKeyConfig {
  const reader = new Reader(bytes, malformed);
  const [id, kem] = [reader.uint(1, 'a config'), reader.uint(2, 'a config')];
  const model = findOffered(kem, 1, 1);
  if (!model) return { id, reason: `KEM ${hex16(kem)} is not supported`, bytes };
  const point = reader.bytes(model.publicKeyLength, 'a public key');
  const offered = reader.list(
    2,
    'a suite list',
    (list) => findOffered(kem, list.uint(2, 'a suite'), list.uint(2, 'a suite')),
    4,
  );
  reader.end('a config');
  const suites = [...new Set(offered)].filter(
    (suite): suite is CipherSuite => suite !== undefined && canRespond(suite),
  );
  try {
    const publicKey = model.importPublicKey(point, { format: 'raw' });
    if (suites.length > 0) return new KeyConfig(INTERNAL, bytes, publicKey, suites);
  } catch (error) {
    throw hasCode(error, 'ERR_HPKE_INVALID_KEY') ? malformed(`key ${id} is not a valid ${model.kem} key`) : error;
  }
  return { id, reason: 'none of its suites is supported', bytes };
}

/** True for a single config that has no length in front. A list has no known KEM and fitting length in these places. */
function isBare(bytes: Bytes): boolean {
  const model = bytes.length > CONFIG_HEAD ? findOffered(bytes.readUInt16BE(1), 1, 1) : undefined;
  const at = CONFIG_HEAD + (model?.publicKeyLength ?? bytes.length);
  return at + 2 <= bytes.length && at + 2 + bytes.readUInt16BE(at) === bytes.length;
}

/** The length of an unknown KEM's key is not known, so such a config shows only by the suite list at its end. */
function isBareWithUnknownKem(bytes: Bytes): boolean {
  const hasKnownKem = (at: number): boolean => findOffered(bytes.readUInt16BE(at), 1, 1) !== undefined;
  // A list has its first KEM two bytes later than a bare config does.
  if (bytes.length < CONFIG_HEAD + SHORTEST_KEY || hasKnownKem(1) || hasKnownKem(3)) return false;
  for (let at = bytes.length - 6; at >= CONFIG_HEAD + SHORTEST_KEY; at -= 4) {
    if (at + 2 + bytes.readUInt16BE(at) === bytes.length) return true;
  }
  return false;
}

function textProblem(text: string): string {
  const encoding = /^[\da-f\s]+$/i.test(text) ? 'hex' : /^[\w+/=\s-]+$/.test(text) && !text.includes(' ') && 'base64';
  return encoding ? `they are ${encoding} text; decode it first` : 'they are text, and key configs are binary';
}

function splitConfigs(bytes: Bytes): Bytes[] {
  if (isBare(bytes)) return [bytes];
  try {
    return new Reader(bytes, malformed).repeat((list) => join([list.vector(2, 'a config', CONFIG_HEAD)]));
  } catch (error) {
    const text = asText(bytes);
    if (text) throw malformed(forgettingMatches(() => textProblem(text)));
    if (isBareWithUnknownKem(bytes)) return [bytes];
    throw error;
  }
}

function toConfigs(value: unknown): KeyConfig[] {
  return arrayOf('configs', value, (config, name) => {
    if (isConfig(config)) return config;
    throw typeError(`${name} must be a KeyConfig, such as key.config; got ${kindOf(config)}`);
  });
}

/**
 * Reads what a gateway publishes as `application/ohttp-keys`, or one bare config.
 * @throws `ERR_HPKE_OHTTP_FORMAT` if any part is malformed, since the RFC then discards the whole list.
 */
export function parseKeyConfigs(bytes: KeyConfigsInput): KeyConfigList {
  if (isConfig(bytes)) return { configs: [bytes], skipped: [] };
  if (Array.isArray(bytes)) return { configs: toConfigs(bytes), skipped: [] };
  if (isRecord(bytes))
    return { configs: toConfigs(bytes.configs), skipped: Array.isArray(bytes.skipped) ? bytes.skipped : [] };
  const copy = join([readBytes('the key configs', bytes, MAX_FILE)]);
  if (copy.length === 0) throw malformed('the list is empty');
  const entries = splitConfigs(copy).map(readConfig);
  return {
    configs: entries.filter(isConfig),
    skipped: entries.filter((entry): entry is SkippedKeyConfig => !isConfig(entry)),
  };
}

/** The bytes to publish as `application/ohttp-keys`. Clients take the first config that they can use. */
export function encodeKeyConfigs(configs: readonly KeyConfig[]): Bytes {
  const checked = toConfigs(configs);
  if (checked.length === 0) throw rangeError('configs must hold at least one config');
  return checked.reduce((list, { bytes }) => list.vector(2, 'a config', bytes), new Builder()).build();
}

/** @internal */
export function newConfig(id: number, publicKey: PublicKey, suites: [CipherSuite, ...CipherSuite[]]): KeyConfig {
  const bytes = new Builder()
    .uint(1, id)
    .uint(2, suites[0].ids.kem)
    .bytes(publicKey.export())
    .list(2, 'the suite list', suites, (list, { ids }) => list.uint(2, ids.kdf).uint(2, ids.aead));
  return new KeyConfig(INTERNAL, bytes.build(), publicKey, suites);
}
