// @ts-check
// Includes go one way between the addon's rooms, and never in a circle between its units.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../build/common.mjs';

const ROOMS = ['binding', 'hpke', 'kem', 'keys', 'algorithms', 'openssl'];

/** @param {string} path Under `addon/`. A header and its source are one unit. */
const unitOf = (path) => path.replace(/\.\w+$/, '');

/** @param {string} path */
const rank = (path) => (/^\w+\/\w+\.(h|cc)$/.test(path) ? ROOMS.indexOf(path.replace(/\/.*/, '')) : -1);

/**
 * @param {Record<string, string>} sources The text of each file, by its path under `addon/`.
 * @returns {string[]}
 */
export function roomFaults(sources) {
  const faults = [];
  /** @type {Map<string, string[]>} */
  const needs = new Map();
  for (const [path, text] of Object.entries(sources)) {
    if (rank(path) < 0) faults.push(`${path} is in no room`);
    for (const [, bracket, included = ''] of text.matchAll(/^\s*#\s*include\s*(["<])(.*)[">]/gm)) {
      // OpenSSL's own headers share a folder's name with the lowest room.
      if (bracket === '<' && !(included in sources)) continue;
      if (rank(included) < rank(path)) faults.push(`${path} may not include ${included}`);
      const unit = unitOf(path);
      if (unitOf(included) !== unit) needs.set(unit, [...(needs.get(unit) ?? []), unitOf(included)]);
    }
  }
  for (const [unit, direct] of needs) {
    const reached = new Set(direct);
    for (const other of reached) for (const next of needs.get(other) ?? []) reached.add(next);
    if (reached.has(unit)) faults.push(`${unit} includes itself through other units`);
  }
  return faults;
}

/** @param {string[]} files Paths from the top of the checkout. */
export function checkRooms(files) {
  const inAddon = files.filter((file) => file.startsWith('addon/'));
  const faults = roomFaults(
    Object.fromEntries(inAddon.map((file) => [file.slice('addon/'.length), readFileSync(join(root, file), 'utf8')])),
  );
  if (faults.length > 0) throw new Error(`includes must go down ${ROOMS.join(', ')}\n${faults.join('\n')}`);
}
