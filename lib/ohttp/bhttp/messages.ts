// Binary HTTP (RFC 9292) as plain objects, and what makes one invalid in either direction.
import { HpkeError, tooLarge } from '../../errors';
import type { Bytes, Data } from '../../input/bytes';

/** A name and a value, one character for each byte. A name keeps its case, and may come more than once. */
export type Field = [name: string, value: string];

/** A 1xx response that comes before the final one. */
export interface Informational {
  /** From 100 to 199. */
  status: number;
  /** In order. */
  headers: Field[];
}

/** A request without its content. */
export interface RequestHead {
  /** Such as `GET`. */
  method: string;
  /** Such as `https`. */
  scheme: string;
  /** A host and perhaps a port. If it is empty, a `host` field may give them. */
  authority: string;
  /** With the query. */
  path: string;
  /** In order. */
  headers: Field[];
}

/** A response without its content. */
export interface ResponseHead {
  /** In order. */
  informational: Informational[];
  /** From 200 to 599. */
  status: number;
  /** In order. */
  headers: Field[];
}

/** What follows a message's head. */
export interface Rest {
  /** The body. */
  content: Bytes;
  /** Fields that follow the content. */
  trailers: Field[];
}

/** What `decodeRequest` gives. */
export interface HttpRequest extends RequestHead, Rest {}

/** What `decodeResponse` gives. */
export interface HttpResponse extends ResponseHead, Rest {}

type Pairs = Iterable<readonly [string, string] | readonly string[]>;

interface Parts {
  /** Pairs of a name and a value, such as an array or a `Headers`. */
  headers?: Pairs | undefined;
  /** The body. A string is taken as UTF-8. */
  content?: Data | undefined;
  /** Fields that follow the content. */
  trailers?: Pairs | undefined;
}

/** A request for `encodeMessage`. */
export interface HttpRequestInit extends Omit<RequestHead, 'headers'>, Parts {}

/** A response for `encodeMessage`. */
export interface HttpResponseInit extends Pick<ResponseHead, 'status'>, Parts {
  /** The 1xx responses that come first. */
  informational?: ReadonlyArray<Pick<Informational, 'status'> & Pick<Parts, 'headers'>> | undefined;
}

/** @internal Section 3.3. */
export const FRAMING = { request: 0, response: 1, indeterminate: 2 } as const;

/** @internal For all of a message's fields together, and again for its method and target. */
export const MAX_FIELD_BYTES = 64 * 1024;

const MAX_FIELDS = 1000;

/** @internal What is left of a message's limits. */
export class Budget {
  #bytes = 0;
  #fields = 0;

  /** Comes before the bytes are waited for. */
  spend(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > MAX_FIELD_BYTES)
      throw tooLarge("the message's head, or its fields,", this.#bytes, MAX_FIELD_BYTES);
  }

  /** An informational response counts as one too. */
  countField(): void {
    if (++this.#fields > MAX_FIELDS)
      throw new HpkeError('ERR_HPKE_TOO_LARGE', `the message has more than ${MAX_FIELDS} fields`);
  }
}

const TOKEN = /^[!#$%&'*+.^_`|~\dA-Za-z-]+$/;

const isBlank = (char: string | undefined): boolean => char === ' ' || char === '\t';

/** @internal RFC 9113, section 8.2.1. No message holds the value, which may be a secret. */
export function fieldProblem(name: string, value: string): string | undefined {
  if (!TOKEN.test(name)) return name.startsWith(':') ? 'it has a pseudo-field' : "a field's name is not a token";
  if (/[\0\r\n\u0100-\uffff]/.test(value)) return "a field's value has a NUL, CR or LF, or is not Latin-1";
  return isBlank(value[0]) || isBlank(value[value.length - 1])
    ? "a field's value starts or ends with white space"
    : undefined;
}

/** @internal A host and a port, with nothing that a URL would read as a user, a path or an escape. */
export const isAuthority = (text: string): boolean => /^(\[[\da-f:.]+\]|[\w.~!$&'()*+,;=-]+)(:\d{0,5})?$/i.test(text);

/** @internal RFC 9113, sections 8.3.1 and 8.5. */
export function targetProblem({ method, scheme, authority, path }: Omit<RequestHead, 'headers'>): string | undefined {
  if (!TOKEN.test(method)) return 'its method is not a token';
  if (authority !== '' && !isAuthority(authority)) return 'its authority is not a host and a port';
  if (method === 'CONNECT' && authority !== '' && scheme === '' && path === '') return undefined;
  if (scheme !== 'https' && !/^[a-z][a-z\d+.-]*$/i.test(scheme)) return 'its scheme is not one';
  if (path === '*' && method === 'OPTIONS') return undefined;
  if (/[^!-~\x80-\xff]|#/.test(path)) return 'its path has white space, a control character or a fragment';
  // Against a base URL, two slashes name another host.
  return path[0] === '/' && path[1] !== '/' && path[1] !== '\\' ? undefined : 'its path must start with one slash';
}
