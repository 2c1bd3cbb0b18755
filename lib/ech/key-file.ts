// ECH key files: RFC 9934's PEM, and sing-box's.
import { type Bytes, wipingAfter } from '../bytes';
import { hasCode } from '../errors';
import type { PrivateKey } from '../index';
import { isPem, readPem } from '../text/pem';
import { type EchConfig, noUsableConfig, oneConfig, parseConfigList, suiteOf } from './config';
import { CONFIG_LABELS } from './config-text';
import { badKeyFile } from './errors';
import { Reader } from './wire';

// Each one is tried against the file's configs.
const MAX_KEYS_IN_FILE = 256;

type Pair = { config: EchConfig; privateKey: PrivateKey };

function importFor(config: EchConfig, secret: Bytes): PrivateKey {
  try {
    return suiteOf(config).importPrivateKey(secret);
  } catch (error) {
    throw hasCode(error, 'ERR_HPKE_INVALID_KEY') ? badKeyFile(error.message.replace(/^.*?: /, '')) : error;
  }
}

/** sing-box's block: a raw private key and its config, each behind a length, any number of times. */
function singBoxPairs(bytes: Bytes): Pair[] {
  return new Reader(bytes, badKeyFile).repeat((reader) => {
    const secret = reader.vector(2, 'a private key');
    const config = oneConfig(reader.vector(2, "a key's config"));
    return { config, privateKey: importFor(config, secret) };
  });
}

/** RFC 9934: a private key goes with every config in the file that has its public key. */
function matchingPairs(der: Bytes, configs: readonly EchConfig[]): Pair[] {
  let problem: unknown = badKeyFile("its private key does not belong to any of the file's configs");
  const oneForEachKem = new Map(configs.map((config) => [config.publicKey.kem, config]));
  for (const sample of oneForEachKem.values()) {
    try {
      const privateKey = importFor(sample, der);
      const matching = configs.filter(({ publicKey }) => publicKey.equals(privateKey.publicKey));
      if (matching.length > 0) return matching.map((config) => ({ config, privateKey }));
      privateKey.dispose();
    } catch (error) {
      if (oneForEachKem.size === 1) problem = error;
    }
  }
  throw problem;
}

export function readPairs(text: string): Pair[] {
  const blocks = isPem(text) ? readPem(text, badKeyFile) : [];
  const secrets = blocks.filter(({ label }) => label === 'ECH KEYS' || label.endsWith('PRIVATE KEY'));
  if (secrets.length === 0) throw badKeyFile('it has no PRIVATE KEY or ECH KEYS block of PEM');
  if (secrets.length > MAX_KEYS_IN_FILE) throw badKeyFile(`it has more than ${MAX_KEYS_IN_FILE} keys`);

  let configs: EchConfig[] | undefined;
  const listedConfigs = (): EchConfig[] => {
    if (!blocks.some(({ label }) => CONFIG_LABELS.includes(label))) throw badKeyFile('it has no ECHCONFIG block');
    const list = parseConfigList(text);
    if (list.configs.length === 0) throw noUsableConfig(list);
    return list.configs;
  };
  return secrets.flatMap((block) =>
    wipingAfter(block.bytes(), (bytes) => {
      if (block.label === 'ECH KEYS') return singBoxPairs(bytes);
      configs ??= listedConfigs();
      return matchingPairs(bytes, configs);
    }),
  );
}
