// Here since an error can name one, and this file imports nothing.

/** A key encapsulation mechanism: the public-key part of a suite. `MLKEM768-X25519` is X-Wing. */
export type KemName =
  | 'P-256'
  | 'P-384'
  | 'P-521'
  | 'X25519'
  | 'X448'
  | 'ML-KEM-512'
  | 'ML-KEM-768'
  | 'ML-KEM-1024'
  | 'MLKEM768-P256'
  | 'MLKEM1024-P384'
  | 'MLKEM768-X25519';

/** What went wrong. docs/trouble.md gives the remedy for each. */
export type HpkeErrorCode =
  | 'ERR_HPKE_UNSUPPORTED'
  | 'ERR_HPKE_INVALID_KEY'
  | 'ERR_HPKE_DECAP'
  | 'ERR_HPKE_OPEN'
  | 'ERR_HPKE_MESSAGE_LIMIT'
  | 'ERR_HPKE_TOO_LARGE'
  | 'ERR_HPKE_DISPOSED'
  | 'ERR_HPKE_ECH_CONFIG'
  | 'ERR_HPKE_ECH_ALERT'
  | 'ERR_HPKE_OHTTP_KEY'
  | 'ERR_HPKE_OHTTP_FORMAT'
  | 'ERR_HPKE_LOAD'
  | 'ERR_HPKE_INTERNAL';

/** The TLS alerts that a bad ECH hello can call for. */
export type TlsAlert =
  'decode_error' | 'decrypt_error' | 'illegal_parameter' | 'missing_extension' | 'unexpected_message';

/**
 * Every failure but a wrong argument, which is a `TypeError` or `RangeError` with the code
 * `ERR_HPKE_INVALID_ARGUMENT`.
 */
export class HpkeError extends Error {
  /** Stable from release to release, which the message is not. `postMessage` drops it. */
  readonly code: HpkeErrorCode;
  /** With `ERR_HPKE_ECH_ALERT`: the alert that must end the handshake. */
  declare readonly alert?: TlsAlert;
  /** With `ERR_HPKE_INVALID_KEY`, for a key of another KEM: that KEM. */
  declare readonly keyKem?: KemName;
  /** From an Oblivious HTTP client's `fetch`, for an answer that is not sealed: its HTTP status. */
  declare readonly status?: number;
  /** With `status`: the text of that answer's `Retry-After` field, if it has one. */
  declare readonly retryAfter?: string;

  /** For your own tests and wrappers. `details` become members. */
  constructor(
    code: HpkeErrorCode,
    message: string,
    details?: Pick<HpkeError, 'alert' | 'keyKem' | 'status' | 'retryAfter'>,
  ) {
    super(message);
    this.code = code;
    Object.assign(this, details);
  }

  static {
    HpkeError.prototype.name = 'HpkeError';
  }
}

const INVALID_ARGUMENT = { code: 'ERR_HPKE_INVALID_ARGUMENT' };

export const typeError = (message: string): TypeError => Object.assign(new TypeError(message), INVALID_ARGUMENT);

export const rangeError = (message: string): RangeError => Object.assign(new RangeError(message), INVALID_ARGUMENT);

export const unsupported = (message: string): HpkeError => new HpkeError('ERR_HPKE_UNSUPPORTED', message);

export const tooLarge = (name: string, length: number, limit: number): HpkeError =>
  new HpkeError('ERR_HPKE_TOO_LARGE', `${name} is ${length} bytes; the limit is ${limit}`);

export const outOfMemory = (detail = ''): HpkeError =>
  new HpkeError('ERR_HPKE_INTERNAL', `out of memory${detail && `: ${detail}`}`);

/** As `node:crypto` reports it. */
export const isOutOfMemory = (error: unknown): boolean =>
  /MALLOC_FAILURE|ALLOCATION_FAILED/.test(String((error as { code?: unknown } | undefined)?.code));

export function hasCode(error: unknown, ...codes: HpkeErrorCode[]): error is HpkeError {
  return error instanceof HpkeError && codes.includes(error.code);
}

/** Outside text in printable ASCII, so that it cannot steer a terminal or forge a log line. */
export function printable(text: string): string {
  return text.replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A name from outside, for a message. Never use it on what may be a secret. */
export function quote(text: string, most = 48): string {
  return `'${printable(text.slice(0, most))}${text.length > most ? '...' : ''}'`;
}

/** What kind of thing a value is, without its contents. */
export function kindOf(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  const kind = typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value;
  return `${/^[aeio]/i.test(kind) ? 'an' : 'a'} ${kind === 'Object' ? 'object' : printable(kind.slice(0, 32))}`;
}

export function isInvalidArgument(error: unknown): error is TypeError | RangeError {
  return (error as { code?: unknown } | undefined)?.code === INVALID_ARGUMENT.code;
}
