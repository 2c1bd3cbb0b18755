// Finds the bytes of config lists in the forms that people paste.
import { type Bytes, join, readData } from '../bytes';
import { MAX_FILE } from '../limits';
import { decodeBase64, decodeHex, decodeHexOrBase64 } from '../text/encodings';
import { asText } from '../text/file';
import { isPem, readPem } from '../text/pem';
import { badConfig } from './errors';
import { Reader } from './wire';

/** RFC 9934's label, and sing-box's. */
export const CONFIG_LABELS: readonly string[] = ['ECHCONFIG', 'ECH CONFIGS'];

const ECH_SVC_PARAM = 5;

/** The three characters of base64 that a URL escapes. */
const unescapeUrl = (text: string): string =>
  text.replace(/%(2[bf]|3d)/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));

/** The `ech` parameter in an HTTPS record's data (RFC 9460, section 2.2). */
function fromRecordData(data: Bytes): Bytes[] {
  const reader = new Reader(data, badConfig);
  reader.uint(2, "the record's priority");
  while (reader.vector(1, "the record's target").length > 0);
  return reader
    .repeat(() => ({ key: reader.uint(2, 'a record parameter'), value: reader.vector(2, 'a record parameter') }))
    .filter(({ key }) => key === ECH_SVC_PARAM)
    .map(({ value }) => value);
}

/** Records in RFC 3597's form: a backslash and a hash, a length, then hex. */
function fromGenericRecords(text: string): Bytes[] {
  return text
    .split('\\#')
    .slice(1)
    .flatMap((record) => {
      const [length, ...words] = record.replace(/[()]/g, ' ').trim().split(/\s+/);
      const data = decodeHex(words.join('').slice(0, 2 * Number(length)), badConfig);
      if (data.length !== Number(length)) throw badConfig("the record's length does not match its data");
      return fromRecordData(data);
    });
}

function fromText(text: string): Bytes[] {
  if (isPem(text)) {
    const blocks = readPem(text, badConfig).filter(({ label }) => CONFIG_LABELS.includes(label));
    if (blocks.length === 0) throw badConfig('its PEM has no ECHCONFIG block');
    return blocks.map((block) => block.bytes());
  }
  if (text.includes('\\#')) return fromGenericRecords(text);
  const values = [...text.matchAll(/(?:^|[\s?&"])ech=\\?"?([^\s"&#\\=][^\s"&#\\]*)/gi)];
  if (values.length > 0) return values.map(([, value = '']) => decodeBase64(unescapeUrl(value), badConfig));
  if (/(^|\s)(\d+ \S*\.|HTTPS|alpn=\S+)(\s|$)/.test(text.slice(0, 1024))) return [];
  return [decodeHexOrBase64(unescapeUrl(text), badConfig)];
}

/** One list, or several from as many records or PEM blocks. Repeats are dropped. */
export function configBytes(input: unknown): Bytes[] {
  const data = readData('the config list', input, MAX_FILE);
  const text = asText(data);
  if (text === undefined) return [join([data as Uint8Array])];
  if (text === '') throw badConfig('it is empty');
  const lists = fromText(text);
  if (lists.length === 0) throw badConfig('the DNS record has no ech parameter');
  return [...new Map(lists.map((list) => [list.toString('latin1'), list])).values()];
}
