// This file holds the commands `ech keygen`, `ech show` and `ech grease`.
import { existsSync } from 'node:fs';
import { type ConfigList, type EchConfig, EchKey, encodeConfigList, greaseExtension, parseConfigList } from '../ech';
import { PROFILE_NAMES } from '../ech/grease';
import { readKeyFile } from '../ech/key-file';
import { rewording } from '../errors';
import { MAX_FILE } from '../input/limits';
import { asText } from '../input/text/file';
import { ENCODINGS } from './encodings';
import { warn } from './errors';
import { readInput } from './input';
import { givenSuite } from './key-files';
import { createFiles, print, writeOutput } from './output';
import { type Command, fileName, isStream, UsageError } from './usage';

const dnsValue = (configs: readonly EchConfig[]): string => encodeConfigList(configs).toString('base64');

function warnOfOneLabel({ publicName }: EchConfig): void {
  if (publicName.includes('.')) return;
  warn(`Go's clients skip a config whose public name has no dot, as '${publicName}' has none`);
}

/** Warns of what OpenSSL 4 would pass over. `keyed` are the configs whose keys are in one file. */
function warnOfOpenssl(configs: readonly EchConfig[], keyed: readonly EchConfig[]): void {
  const differs = (one: EchConfig, other: EchConfig | undefined) => other && !one.publicKey.equals(other.publicKey);
  if (keyed.some((config) => differs(config, keyed[0])))
    warn('OpenSSL 4 loads only the first key of a joined file; give it one file for each key');
  const byId = new Map(configs.map((config) => [config.configId, config]));
  if (configs.some((config) => differs(config, byId.get(config.configId))))
    warn('two keys have the same config ID, and OpenSSL 4 uses only one of them');
  if (configs.some(({ publicKey }) => publicKey.kem === 'MLKEM768-X25519')) warn('OpenSSL 4 loads no X-Wing key');
}

export const echKeygen: Command = {
  options: ['public-name', 'out', 'config-id', 'max-name-length', 'suite'],
  run(args) {
    const suite = givenSuite(args);
    const options = {
      publicName: args.required('public-name'),
      configId: args.integer('config-id', 0, 255),
      maxNameLength: args.integer('max-name-length', 0, 255),
      suites: suite && [suite],
    };
    const key = EchKey.generate(options);
    const path = args.get('out');
    if (isStream(path)) writeOutput(undefined, [key.toPem()]);
    else createFiles([{ path, text: key.toPem(), mode: 0o600 }]);
    print(`ech=${dnsValue([key.config])}`);
    warnOfOneLabel(key.config);
    warnOfOpenssl([key.config], [key.config]);
  },
};

/** Reads the configs of a list or a key file. `keyed` holds those whose private key is in the file. */
function inspect(input: Buffer | string): ConfigList & { keyed: EchConfig[] } {
  const file = readKeyFile(input);
  const keyed = file.pairs.map((pair) => new EchKey(pair).config);
  const hasKeys = keyed.length + file.skipped.length > 0;
  const hasList = !hasKeys || /-----BEGIN ECH ?CONFIG|ECH config list:/.test(asText(input) ?? '');
  const { configs, skipped } = hasList ? parseConfigList(input) : { configs: [], skipped: file.skipped };
  const unlisted = keyed.filter((config) => !configs.some(({ bytes }) => bytes.equals(config.bytes)));
  return { configs: [...configs, ...unlisted], skipped, keyed };
}

async function inspectSource(source: string | undefined): Promise<ReturnType<typeof inspect>> {
  if (isStream(source) || existsSync(source)) return inspect(await readInput(source, MAX_FILE));
  const notFound = ({ message }: Error) =>
    new Error(`cannot find ${fileName(source)}, and read as a value, ${message}`);
  return rewording('ERR_HPKE_ECH_CONFIG', notFound, () => inspect(source));
}

export const echShow: Command = {
  options: ['in'],
  flags: ['json'],
  takesOperand: true,
  async run(args) {
    if (args.has('in') && args.operand !== undefined) throw new UsageError('give one file or value');
    const { configs, skipped, keyed } = await inspectSource(args.get('in') ?? args.operand);
    const report = {
      configs: configs.map((config) => ({
        configId: config.configId,
        publicName: config.publicName,
        maxNameLength: config.maxNameLength,
        kem: config.publicKey.kem,
        publicKey: config.publicKey.export().toString('hex'),
        suites: config.suites.map(String),
        extensions: config.extensions.map(({ type, data }) => ({ type, data: data.toString('hex') })),
        hasPrivateKey: keyed.some(({ bytes }) => bytes.equals(config.bytes)),
      })),
      skipped: skipped.map(({ version, reason }) => ({ version, reason })),
      ech: configs.length > 0 ? dnsValue(configs) : undefined,
    };
    if (args.has('json')) {
      print(JSON.stringify(report, undefined, 2));
    } else {
      for (const config of report.configs) {
        print(
          `config ${config.configId}`,
          `  public name      ${config.publicName}`,
          `  max name length  ${config.maxNameLength}`,
          `  public key       ${config.kem} ${config.publicKey}`,
          ...config.suites.map((suite) => `  suite            ${suite}`),
          ...config.extensions.map(({ type, data }) => `  extension        ${type} ${data}`),
          `  private key      ${config.hasPrivateKey ? 'present, and it matches' : 'not here'}`,
        );
      }
      for (const { reason } of skipped) print(`skipped: ${reason}`);
      if (report.ech) print(`ech=${report.ech}`);
    }
    for (const config of configs) warnOfOneLabel(config);
    warnOfOpenssl(configs, keyed);
    if (configs.length === 0) throw new Error('the list holds no config that a client can use');
  },
};

export const echGrease: Command = {
  options: ['profile', 'encoding'],
  run(args) {
    const profile = args.choice('profile', PROFILE_NAMES) ?? 'chromium';
    print(greaseExtension({ profile }).toString(args.choice('encoding', ENCODINGS) ?? 'hex'));
  },
};
