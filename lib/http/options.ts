// This file reads the options of `protect` and `protectHandler`.
import { rangeError, typeError } from '../errors';
import { ReplayGuard } from '../hpke/replay-guard';
import { arrayOf, requiredOptions } from '../input/arguments';
import type { ExternalKey } from '../keys/external';
import type { KeyInput } from '../keys/import';
import { fieldProblem } from '../ohttp/bhttp/messages';
import { OhttpKey } from '../ohttp/encapsulation/key';
import { Opener } from '../ohttp/encapsulation/opening';
import { badKey } from '../ohttp/errors';
import { type Answer, type HandlerOptions, readPolicy } from '../ohttp/gateway/options';
import { CONNECTION_FIELDS } from '../ohttp/http/fields';
import type { RefusalReason, Service } from './admission';
import { type Clients, Directory } from './clients';
import { CLIENT_FIELD, keyIdOf, LABEL, TIME_FIELD, toPrivateKey } from './format';

/** The record of one POST that `onAnswer` gets. It holds no path, field, content or address. */
export interface ProtectedAnswer extends Omit<Answer, 'origin'> {
  /** The client's name, once it is proved. */
  readonly client?: string | undefined;
  /** Why the request got a plain refusal, if it did. */
  readonly refusal?: RefusalReason | undefined;
}

/** The options of `protect` and `protectHandler`. */
export interface ProtectOptions extends Pick<HandlerOptions, 'padTo' | 'maxStreamBytes'> {
  /** The service's private keys, each a key object or the contents of a file that names its KEM, such as PEM. */
  keys: ReadonlyArray<KeyInput | ExternalKey>;
  /** The clients that may call. A Map or a function is asked on each request. */
  clients: Clients;
  /** The guard against replays. The default is a new one in memory. Keep the same guard when you change keys. */
  replayGuard?: ReplayGuard | undefined;
  /**
   * The fields that a proxy in front sets, which the app gets from the outer request and never from the sealed one. The
   * default is `forwarded`, `x-forwarded-for`, `x-forwarded-host`, `x-forwarded-proto` and `x-real-ip`.
   */
  outerFields?: readonly string[] | undefined;
  /** This callback runs when the app, `clients`, the replay store or an external key fails. */
  onError?: ((error: unknown) => void) | undefined;
  /** This callback runs once for each POST, when its answer has ended or broken off. */
  onAnswer?: ((answer: ProtectedAnswer) => void) | undefined;
}

const OPTIONS = ['keys', 'clients', 'replayGuard', 'outerFields', 'padTo', 'maxStreamBytes', 'onError', 'onAnswer'];
const PROXY_FIELDS = ['forwarded', 'x-forwarded-for', 'x-forwarded-host', 'x-forwarded-proto', 'x-real-ip'];
const OWN_FIELDS = [
  CLIENT_FIELD,
  TIME_FIELD,
  'host',
  'content-length',
  'content-type',
  'expect',
  'trailer',
  ...CONNECTION_FIELDS,
];

function readFieldName(value: unknown, what: string): string {
  if (typeof value === 'string' && !fieldProblem(value, '') && !OWN_FIELDS.includes(value.toLowerCase()))
    return value.toLowerCase();
  throw typeError(`${what} must be the name of a field, and not of one that frames a request`);
}

/** @internal */
export function readService(value: unknown): Service & { readonly outerFields: readonly string[] } {
  const options = requiredOptions('options', value, OPTIONS);
  const { clients, replayGuard: guard = new ReplayGuard(), outerFields = PROXY_FIELDS } = options;
  const keys = arrayOf('options.keys', options.keys, toPrivateKey);
  if (keys.length === 0) throw rangeError('options.keys must hold at least one key');
  const ids = keys.map(({ publicKey }) => keyIdOf(publicKey));
  const twin = ids.findIndex((id, index) => ids.indexOf(id) !== index);
  if (twin >= 0)
    throw badKey(
      `options.keys[${twin}] has the ID ${ids[twin]}, as an earlier key does; make another key in its place`,
    );
  if (!(guard instanceof ReplayGuard)) throw typeError('options.replayGuard must be a ReplayGuard');
  const withIds = keys.map((privateKey, index) => new OhttpKey({ id: ids[index] as number, privateKey }));
  return {
    // Only streams are served, so no whole message is held.
    ...readPolicy(options, 0),
    opener: new Opener(withIds, LABEL, 'evp', 0),
    directory: clients === 'anyone' ? undefined : new Directory(clients, keys),
    guard,
    outerFields: [...new Set(arrayOf('options.outerFields', outerFields, readFieldName))],
  };
}
