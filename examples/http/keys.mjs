// @ts-check
// The service's keys, from a folder that holds `service/ID.pem` for each of its own and `clients/NAME.pub`.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CipherSuite } from 'hpke-native';
import { SUITE } from './protocol.mjs';

export const suite = CipherSuite.parse(SUITE, { engine: 'evp' });

/**
 * @template Key
 * @param {string} folder
 * @param {string} ending
 * @param {(file: Buffer) => Key} read
 */
function readFolder(folder, ending, read) {
  const files = readdirSync(folder).filter((file) => file.endsWith(ending));
  return new Map(files.map((file) => [file.slice(0, -ending.length), read(readFileSync(join(folder, file)))]));
}

/**
 * Each key is imported once and kept, which halves the work for a client's later requests.
 * @param {string} folder
 */
export const loadKeys = (folder) => ({
  own: readFolder(join(folder, 'service'), '.pem', (file) => suite.importPrivateKey(file)),
  clients: readFolder(join(folder, 'clients'), '.pub', (file) => suite.importPublicKey(file)),
});
