// A file's path, given in place of its contents. A path of letters and slashes is also valid base64.
import { isBytes, type NativeData, readData } from '../bytes';
import { asText } from './file';
import { forgettingMatches } from './matches';

export const IS_A_PATH = "it looks like a file's path. Give the file's contents, as readFileSync(path) returns them";

const MAX_PATH = 1024;

// How often each kind of character stands in a path, against random base64. Over the 64 characters these add
// up to under 64, so random base64 reaches odds of N less than once in N (Markov's inequality).
const WEIGHTS: ReadonlyArray<[kind: RegExp, weight: number]> = [
  [/[a-z]/, 1.87],
  [/[A-Z]/, 0.145],
  [/\d/, 0.28],
  [/\//, 7.7],
];

/** How much likelier `text` is as a path than as random base64. */
function odds(text: string): number {
  if (text.length > MAX_PATH || !/^[\w+/-]+$/.test(text) || !text.includes('/') || text.includes('//')) return 0;
  const weightOf = (char: string): number => WEIGHTS.find(([kind]) => kind.test(char))?.[1] ?? 1;
  // The last character of base64 is not evenly spread.
  return [...text.slice(0, -1)].reduce((product, char) => product * weightOf(char), 1);
}

/** Sure enough to refuse text that would otherwise import. */
export const isSurelyPath = (text: string): boolean => odds(text) > 2 ** 32;

const mayBePath = (text: string): boolean =>
  odds(text) > 1 ||
  /^(\.{1,2}|~|[a-z]:|file:|\\)[\\/][^\n]*$/i.test(text) ||
  /^\/[^\n=]*\/[^\n=]*\.[^\n=]*$/.test(text) ||
  /^[^\s="'{:]*\.[a-z][a-z\d]{1,6}$/i.test(text);

/** For an input that has been refused already, so a guess does no harm. */
export function looksLikePath(input: unknown): boolean {
  if (typeof input !== 'string' && !isBytes(input)) return false;
  const data: NativeData = readData('it', input, Number.POSITIVE_INFINITY);
  return data.length <= MAX_PATH && forgettingMatches(() => mayBePath(asText(data) ?? ''));
}
