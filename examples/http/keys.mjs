// @ts-check
// The service's keys, from a folder that holds `service/ID.pem` for each of its own and `clients/NAME.pub`.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CipherSuite } from 'hpke-native';
import { OhttpGateway, OhttpKey } from 'hpke-native/ohttp';

export const suite = CipherSuite.parse('x25519,hkdf-sha256,aes-128-gcm');
export const label = 'orders/v1';

/** @type {(folder: string, ending: string) => Array<[string, Buffer]>} */
const filesIn = (folder, ending) =>
  readdirSync(folder)
    .filter((file) => file.endsWith(ending))
    .map((file) => [file.slice(0, -ending.length), readFileSync(join(folder, file))]);

/**
 * Each key is imported once and kept, which halves the work for a client's later requests.
 * @param {string} folder
 */
export function loadKeys(folder) {
  const own = filesIn(join(folder, 'service'), '.pem').map(
    ([id, file]) => new OhttpKey({ id: Number(id), privateKey: suite.importPrivateKey(file) }),
  );
  const clients = filesIn(join(folder, 'clients'), '.pub');
  return {
    gateway: new OhttpGateway(own, { label, engine: 'evp' }),
    clients: new Map(clients.map(([name, file]) => [name, suite.importPublicKey(file)])),
  };
}
