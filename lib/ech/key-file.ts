// This file reads ECH key files: the PEM of RFC 9934, and the forms that sing-box and Xray write.

import { hasCode } from '../errors';
import { nativeSuite } from '../hpke/suite';
import { type Bytes, readData, wipingAfter } from '../input/bytes';
import { MAX_FILE } from '../input/limits';
import { inNoForm } from '../input/text/attempt';
import { decodeBase64, withoutComments } from '../input/text/encodings';
import { asText } from '../input/text/file';
import { outOfJson, parseJson, stringsIn } from '../input/text/json';
import { forgettingMatches } from '../input/text/matches';
import { isPem, readPem } from '../input/text/pem';
import { Reader } from '../input/wire';
import { importPrivateKey } from '../keys/import';
import type { PrivateKey } from '../keys/key';
import { keyRefusal } from '../native/addon';
import { type EchConfig, parseConfigList, type SkippedConfig, suiteOf, usableConfigs } from './config';
import { CONFIG_LABELS, isServerKeys, underHeading } from './config-text';
import { badConfig, badKeyFile } from './errors';

// The number of keys is limited, since each key is tried against the file's configs.
const MAX_KEYS_IN_FILE = 256;

type Pair = { config: EchConfig; privateKey: PrivateKey };

/** The contents of a key file. `skipped` holds the configs whose keys this library cannot run. */
export type KeyFile = { pairs: Pair[]; skipped: SkippedConfig[] };

function importFor(config: EchConfig, secret: Bytes): PrivateKey {
  try {
    // An ECH key is never encrypted, and a file's many keys must not each ask for rounds of key derivation.
    return importPrivateKey(nativeSuite(suiteOf(config)), secret, undefined, 0);
  } catch (error) {
    const refusal = keyRefusal(error);
    throw refusal ? badKeyFile(refusal.reason) : error;
  }
}

/**
 * Reads the server keys of Xray and sing-box, which are pairs of a raw private key and a config, each behind a length.
 */
function fromServerKeys(bytes: Bytes): KeyFile[] {
  return new Reader(bytes, badKeyFile).repeat((reader) => {
    const secret = reader.vector(2, 'a private key');
    const { configs, skipped } = parseConfigList(reader.vector(2, "a key's config"));
    if (configs.length > 1) throw badConfig('a key takes one config, and this list has several');
    return { pairs: configs.map((config) => ({ config, privateKey: importFor(config, secret) })), skipped };
  });
}

/** Pairs a private key with every config in the file that has its public key (RFC 9934). */
function matchingPairs(der: Bytes, configs: readonly EchConfig[]): Pair[] {
  let problem = badKeyFile("its private key does not belong to any of the file's configs");
  const oneForEachKem = new Map(configs.map((config) => [config.publicKey.kem, config]));
  for (const sample of oneForEachKem.values()) {
    try {
      const privateKey = importFor(sample, der);
      const matching = configs.filter(({ publicKey }) => publicKey.equals(privateKey.publicKey));
      if (matching.length > 0) return matching.map((config) => ({ config, privateKey }));
      privateKey.dispose();
    } catch (error) {
      if (!hasCode(error, 'ERR_HPKE_ECH_CONFIG')) throw error;
      if (oneForEachKem.size === 1) problem = error;
    }
  }
  throw problem;
}

/** True if DER is exactly as long as its outer tag says. */
function isWholeDer(bytes: Bytes): boolean {
  const first = bytes[1] ?? 0;
  const width = first < 0x80 ? 0 : first - 0x80;
  if (width > 3 || bytes.length < 2 + width) return false;
  return bytes.length === 2 + width + (width > 0 ? bytes.readUIntBE(2, width) : first);
}

function fromPem(text: string): KeyFile[] {
  const blocks = readPem(text, badKeyFile);
  const secrets = blocks.filter(({ label }) => label === 'ECH KEYS' || label.endsWith('PRIVATE KEY'));
  if (secrets.length > MAX_KEYS_IN_FILE) throw badKeyFile(`it has more than ${MAX_KEYS_IN_FILE} keys`);

  let configs: EchConfig[] | undefined;
  const listedConfigs = (): EchConfig[] => {
    if (!blocks.some(({ label }) => CONFIG_LABELS.includes(label))) throw badKeyFile('it has no ECHCONFIG block');
    return usableConfigs(text);
  };
  const found: KeyFile[] = [];
  for (const [index, block] of blocks.entries()) {
    if (!secrets.includes(block)) continue;
    wipingAfter(block.bytes(), (bytes) => {
      if (block.label === 'ECH KEYS') {
        if (bytes.length === 0) throw badKeyFile('its ECH KEYS block is empty');
        found.push(...fromServerKeys(bytes));
        return;
      }
      try {
        configs ??= listedConfigs();
        found.push({ pairs: matchingPairs(bytes, configs), skipped: [] });
      } catch (error) {
        // RFC 9934, section 3, ignores what follows a key and its configs. A key that has configs after it must match
        // them.
        const follows = found.length > 0 && !CONFIG_LABELS.includes(blocks[index + 1]?.label ?? '');
        const isCut = block.label === 'PRIVATE KEY' && !isWholeDer(bytes);
        if (!follows || isCut || !hasCode(error, 'ERR_HPKE_ECH_CONFIG')) throw error;
      }
    });
  }
  return found;
}

/** Reads Xray's `echServerKeys`, which may stand under a heading, in JSON settings or alone. */
function fromXray(text: string): KeyFile[] {
  const named = stringsIn(parseJson(text)).flatMap(({ name, value }) => (name === 'echServerKeys' ? value : []));
  const listed = underHeading(text, 'ECH server keys:');
  const values = listed === undefined ? named : [listed];
  if (values.length > 0) return values.flatMap((value) => wipingAfter(decodeBase64(value, badKeyFile), fromServerKeys));

  // Server keys start with a zero byte and a small one. A config list can too, so `isServerKeys` reads further.
  const bare = withoutComments(text);
  if (!/^A[\w+/\s-]+={0,2}$/.test(bare)) return [];
  const refuse = (reason: string): Error => badKeyFile(inNoForm(['base64', reason]));
  return wipingAfter(decodeBase64(bare, refuse, 'it'), (bytes) => (isServerKeys(bytes) ? fromServerKeys(bytes) : []));
}

/** Reads the keys of an ECH key file. Both lists in the result are empty if `input` is not a key file. */
export function readKeyFile(input: unknown): KeyFile {
  const data = readData('the key file', input, MAX_FILE);
  return forgettingMatches(() => {
    const text = outOfJson(asText(data) ?? '');
    const parts = isPem(text) ? fromPem(text) : fromXray(text);
    const distinct = new Map(
      parts.flatMap(({ pairs }) => pairs).map((pair) => [pair.config.bytes.toString('latin1'), pair]),
    );
    return { pairs: [...distinct.values()], skipped: parts.flatMap(({ skipped }) => skipped) };
  });
}
