const ANYTHING = /^/;

/**
 * Runs `work`, which matches patterns against secret text. The last text that matched stays in
 * `RegExp.input` for any code to read, so this ends with a match of its own.
 */
export function forgettingMatches<T>(work: () => T): T {
  try {
    return work();
  } finally {
    ANYTHING.exec('');
  }
}
