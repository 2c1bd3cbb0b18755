// What both sides derive from a key ID, a suite and a label (RFC 9458, sections 4.3, 4.4 and 4.6).
import { kindOf, typeError } from '../../errors';
import { CipherSuite } from '../../hpke/suite';
import { type Bytes, join } from '../../input/bytes';
import { Builder } from '../../input/wire';
import type { EngineChoice } from '../../native/suite';

export const BINARY_HTTP = 'message/bhttp';

/** The key ID and the three algorithms. */
export const HEADER_LENGTH = 7;

export const MEDIA_TYPES = {
  keys: 'application/ohttp-keys',
  whole: { request: 'message/ohttp-req', response: 'message/ohttp-res' },
  chunked: { request: 'message/ohttp-chunked-req', response: 'message/ohttp-chunked-res' },
  problem: 'application/problem+json',
} as const;

/** Section 5.3. */
export const KEY_PROBLEM = 'https://iana.org/assignments/http-problem-types#ohttp-key';

export const mediaTypeOf = (contentType: string | null | undefined): string | undefined =>
  contentType?.split(';', 1)[0]?.trim().toLowerCase();

export interface Envelope {
  readonly suite: CipherSuite;
  readonly header: Bytes;
  readonly options: { readonly info: Bytes };
  readonly replyLabel: Bytes;
}

export type Envelopes = Readonly<Record<'whole' | 'chunked', Envelope>>;

export function readLabel(label: unknown = BINARY_HTTP): string {
  // With that ending, one label's whole messages would pass for another's chunks.
  if (typeof label === 'string' && /^[ -~]{1,255}$/.test(label) && !label.endsWith(' chunked')) return label;
  throw typeError(
    `label must be 1 to 255 printable ASCII characters that do not end in ' chunked'; got ${kindOf(label)}`,
  );
}

export function requireBinaryHttp(label: string, call: string): void {
  if (label !== BINARY_HTTP) throw typeError(`${call} speaks Binary HTTP, so it needs the label '${BINARY_HTTP}'`);
}

export function envelopesFor(id: number, { ids }: CipherSuite, label: string, engine: EngineChoice): Envelopes {
  const header = new Builder().uint(1, id).uint(2, ids.kem).uint(2, ids.kdf).uint(2, ids.aead).build();
  const envelope = (name: string, chosen: EngineChoice): Envelope => ({
    suite: new CipherSuite({ ...ids, engine: chosen }),
    header,
    options: { info: join([Buffer.from(`${name} request\0`), header]) },
    replyLabel: join([Buffer.from(`${name} response`)]),
  });
  // A stream ends on an empty chunk, which OSSL_HPKE refuses. Starting there would cost a second setup.
  return { whole: envelope(label, engine), chunked: envelope(`${label} chunked`, 'evp') };
}
