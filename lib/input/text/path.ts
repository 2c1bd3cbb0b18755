// This file detects a file's path that was given in place of its contents. Such a path can be valid base64.

const MAX_PATH = 1024;

// Each weight says how much more often a kind of character stands in a path than in random base64. Over the 64
// characters the weights add up to under 64, so random base64 reaches odds of N less than once in N (Markov's
// inequality).
const WEIGHTS: ReadonlyArray<[kind: RegExp, weight: number]> = [
  [/[a-z]/, 1.87],
  [/[A-Z]/, 0.145],
  [/\d/, 0.28],
  [/\//, 7.7],
];

/** Returns how much likelier `text` is to be a path than random base64. */
function odds(text: string): number {
  if (text.length > MAX_PATH || !/^[\w+/-]+$/.test(text) || !text.includes('/') || text.includes('//')) return 0;
  const weightOf = (char: string): number => WEIGHTS.find(([kind]) => kind.test(char))?.[1] ?? 1;
  // The last character of base64 is left out, since its values are not evenly spread.
  return [...text.slice(0, -1)].reduce((product, char) => product * weightOf(char), 1);
}

/** True if `text` is so surely a path that it may be refused even though it would import as a key. */
export const isSurelyPath = (text: string): boolean => odds(text) > 2 ** 32;
