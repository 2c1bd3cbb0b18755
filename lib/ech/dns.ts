// This file finds the `ech` parameter of HTTPS and SVCB records (RFC 9460) in zone files, `dig` output and JSON.
import { type Bytes, join } from '../input/bytes';
import { decodeBase64, decodeHex } from '../input/text/encodings';
import { stringsIn } from '../input/text/json';
import { Reader } from '../input/wire';
import { badConfig } from './errors';
import { splitRecords, unescapeWord, type Word } from './zone';

const ECH_SVC_PARAM = 5;
const ALIAS_MODE = 0;
const SERVICE_TYPE = /^(HTTPS|SVCB|TYPE6[45])$/i;
const OTHER_TYPE = /^(TYPE\d+|RRSIG)$/i;
const ECH_PARAM = /^(ech|echconfig|key5)=(?!=)/i;
const ECH_MEMBER = /^ech(_?config_?(list)?)?$/i;

export interface DnsRecord {
  /** The record's priority. It is undefined for an `ech=` that is not part of a whole record. */
  readonly priority: number | undefined;
  readonly lists: readonly Bytes[];
}

/** Restores the three characters of base64 that a URL escapes. */
export const unescapeUrl = (text: string): string =>
  text.replace(/%(2[bf]|3d)/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));

/** Refuses a DNS server's URL, which Xray takes in place of a config list, with or without a domain in front. */
export function refuseLookup(value: string): void {
  if (
    !/^([\w.-]{1,255}\+(https|h2c|udp|tcp|tls)|udp|h2c)(:|%3a)\/\/|^https(:|%3a)\/\/[^\s?]*\/dns-query$/i.test(
      unescapeUrl(value),
    )
  )
    return;
  throw badConfig(
    "its value names a domain or a DNS server to look up, and holds no config; give the HTTPS record's ech value",
  );
}

function fromBase64(text: string): Bytes {
  refuseLookup(text);
  return decodeBase64(unescapeUrl(text), badConfig);
}

/** Reads a record in the generic form of RFC 3597: a length, and then its data in hex. */
function fromGeneric([length, ...digits]: readonly string[]): DnsRecord {
  const data = decodeHex(digits.join(''), badConfig);
  if (data.length !== Number(length)) throw badConfig("the record's length does not match its data");
  return recordInData(data);
}

/** Reads a record's data, as it is in a DNS message (RFC 9460, section 2.2). */
export function recordInData(data: Bytes): DnsRecord {
  const reader = new Reader(data, badConfig);
  const priority = reader.uint(2, "the record's priority");
  while (reader.vector(1, "the record's target").length > 0);
  const lists = reader
    .repeat(() => ({ key: reader.uint(2, 'a record parameter'), value: reader.vector(2, 'a record parameter') }))
    .filter(({ key }) => key === ECH_SVC_PARAM)
    .map(({ value }) => value);
  return { priority, lists };
}

/**
 * Finds a record's priority. It is the number after the record's type, or else the first number before a domain name.
 */
function priorityOf(words: readonly string[]): number | undefined {
  const isNumber = (index: number): boolean => /^\d{1,5}$/.test(words[index] ?? '');
  const isName = (word = '='): boolean => !word.includes('=') && !/^IN$/i.test(word) && !SERVICE_TYPE.test(word);
  const found =
    words.find((_, at) => isNumber(at) && SERVICE_TYPE.test(words[at - 1] ?? '') && isName(words[at + 1])) ??
    words.find((_, at) => isNumber(at) && isName(words[at + 1]) && words[at + 1]?.includes('.'));
  return found === undefined ? undefined : Number(found);
}

function listsIn(word: string): Bytes[] {
  const [prefix, key] = ECH_PARAM.exec(word) ?? [];
  if (prefix === undefined) {
    // Proxy tools share links that carry the config list in a query parameter.
    return Array.from(word.matchAll(/[?&]ech=([^&#]+)/gi), ([, value = '']) => fromBase64(value));
  }
  const value = word.slice(prefix.length);
  if (key?.toLowerCase() === 'key5') return [join([Buffer.from(unescapeWord(value), 'latin1')])];
  // The value ends at `&` or `#` in a link, and at a comma or a bracket in a program's source.
  const base64 = unescapeWord(value.split(/[&#,\]}]|\\[nr"]/, 1)[0] ?? '');
  return base64 === '' ? [] : [fromBase64(base64)];
}

function fromWords(record: readonly Word[], depth: number): DnsRecord[] {
  const words = record.map(({ text }) => text);
  const generic = words.indexOf('\\#');
  if (generic >= 0) {
    const type = words[generic - 1] ?? '';
    return OTHER_TYPE.test(type) && !SERVICE_TYPE.test(type) ? [] : [fromGeneric(words.slice(generic + 1))];
  }
  const priority = priorityOf(words);
  const lists: Bytes[] = [];
  const inQuotes: DnsRecord[][] = [];
  for (const { text, quoted } of record) {
    // A quoted string may hold a whole record, or all its parameters, as it does in YAML or in a program.
    const isNested = depth < 2 && quoted.some((part) => /\s|(ech|echconfig|key5)=/i.test(part) && /=|\\#/.test(part));
    const isParameter = ECH_PARAM.test(text) || (priority !== undefined && /^[\w-]+=/.test(text));
    if (isNested && (quoted[0] === text || !isParameter)) {
      for (const part of quoted) inQuotes.push(recordsInText(unquote(part), depth + 1));
    } else {
      for (const list of listsIn(text)) lists.push(list);
    }
  }
  if (priority !== undefined && lists.length > 1) throw badConfig('its DNS record has two ech parameters');
  const own = lists.length > 0 || priority !== undefined || words.some((word) => /^(HTTPS$|alpn=)/.test(word));
  return [...(own ? [{ priority, lists }] : []), ...withPriority(inQuotes.flat(), priority)];
}

const unquote = (text: string): string => text.replace(/\\(["'\\/n])/g, (_, char) => (char === 'n' ? '\n' : char));

const withPriority = (records: DnsRecord[], outer: unknown): DnsRecord[] =>
  records.map(({ priority, lists }) => ({
    priority: priority ?? (typeof outer === 'number' ? outer : undefined),
    lists,
  }));

export const recordsInText = (text: string, depth = 0): DnsRecord[] =>
  splitRecords(text).flatMap((record) => fromWords(record, depth));

/** Finds the records in JSON, such as a DNS-over-HTTPS answer, a DNS provider's record or a proxy's settings. */
export function recordsInJson(json: unknown): DnsRecord[] {
  const strings = stringsIn(json);
  const records = strings.flatMap(({ value, name, holder: { type, priority } }): DnsRecord[] => {
    if (typeof type === 'number' && type !== 64 && type !== 65) return [];
    if (ECH_MEMBER.test(name) && /^[\w+/-]+=*$/.test(value)) {
      const list = /^[\da-f]+$/i.test(value) ? decodeHex(value, badConfig) : fromBase64(value);
      return withPriority([{ priority: undefined, lists: [list] }], priority);
    }
    return /=|\\#/.test(value) ? withPriority(recordsInText(value), priority) : [];
  });
  if (records.length > 0) return records;
  for (const { name, value } of strings) if (ECH_MEMBER.test(name)) refuseLookup(value);
  throw badConfig(
    'no ECH value was found in its JSON: it has no ech parameter, and no member named ech or echConfigList',
  );
}

/** Returns the config lists, the most preferred first. AliasMode records are ignored (RFC 9460, section 2.4.2). */
export function listsByPriority(records: readonly DnsRecord[]): Bytes[] {
  const lists = records
    .filter(({ priority }) => priority !== ALIAS_MODE)
    .sort((a, b) => (a.priority ?? 2 ** 17) - (b.priority ?? 2 ** 17))
    .flatMap((record) => record.lists);
  if (lists.length > 0) return lists;
  throw badConfig(
    records.some(({ priority }) => priority === ALIAS_MODE)
      ? "the DNS record is an alias (priority 0), whose parameters do not count; look up its target's record"
      : 'the DNS record has no ech parameter',
  );
}
