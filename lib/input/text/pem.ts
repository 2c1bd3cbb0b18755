// PEM (RFC 7468) is read as loosely as it gets pasted, with any text around it and any space inside it.
import type { Bytes } from '../bytes';
import { decodeBase64, type Refuse, unescapeLines } from './encodings';
import { forgettingMatches } from './matches';

export interface PemBlock {
  readonly label: string;
  /** The cipher and IV of a block that has the legacy encryption of RFC 1421. */
  readonly dekInfo: string | undefined;
  /** Decodes the block's body on demand, so that a damaged block which nobody needs does no harm. */
  bytes(): Bytes;
}

const LEGACY_HEADERS = /Proc-Type:\s*4,ENCRYPTED\s+DEK-Info:\s*([\w-]{1,40},[\da-fA-F]{1,64})/;
// Go's encoder writes any headers that it is given, each on a line of its own (RFC 1421, section 4.6).
const OTHER_HEADERS = /^(\s*[\w-]{1,64}: .*[\r\n]){1,64}/;

export const isPem = (text: string): boolean => /-----(BEGIN|END) /.test(text);

const isAfterCommentMark = (text: string, at: number): boolean =>
  /(^|[\r\n])[ \t]*(#+|;+|\/\/)[ \t]*$/.test(text.slice(Math.max(0, at - 24), at));

/** Finds the PEM blocks in `input`, and skips those that are commented out. */
export function readPem(input: string, refuse: Refuse): PemBlock[] {
  const text = unescapeLines(input);
  const blocks: PemBlock[] = [];
  let open: { label: string; start: number; isComment: boolean } | undefined;
  let comments = 0;
  for (const match of text.matchAll(/-----(BEGIN|END) ((?:[A-Z\d .]|-(?=[A-Z\d])){1,40})-----/g)) {
    const [line, boundary, label = ''] = match;
    if (boundary === 'BEGIN') {
      if (open) break;
      open = { label, start: match.index + line.length, isComment: isAfterCommentMark(text, match.index) };
      continue;
    }
    if (open?.label !== label) throw refuse(`its PEM has an END ${label} line without that BEGIN line`);
    const body = text.slice(open.start, match.index);
    const headers = LEGACY_HEADERS.exec(body);
    const bytes = (): Bytes => decodeBase64(body.replace(LEGACY_HEADERS, '').replace(OTHER_HEADERS, ''), refuse);
    if (open.isComment && isAfterCommentMark(text, match.index)) comments++;
    else blocks.push({ label, dekInfo: headers?.[1], bytes });
    open = undefined;
  }
  if (open) throw refuse(`its PEM is cut short: there is no END ${open.label} line`);
  if (blocks.length === 0) throw refuse(comments > 0 ? 'its PEM is commented out' : 'its PEM has a damaged BEGIN line');
  return blocks;
}

export function writePem(label: string, bytes: Bytes): string {
  const lines = forgettingMatches(() => bytes.toString('base64').replace(/.{1,64}/g, '$&\n'));
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}
