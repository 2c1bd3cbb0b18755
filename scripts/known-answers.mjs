// @ts-check
// Writes test/data/known-answers.json from the npm peers alone, in the layout of the CFRG's vectors.
// Every input comes from a fixed seed, so each run writes the same file.
//   known-answers.mjs [FILE]
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { coreSuite, nobleKem, panvaSuite, toArrayBuffer } from '../test/support/peers.mjs';

/** @typedef {{ kem: string, kdf: string, aead: string }} Names */
/** @typedef {Record<'info' | 'ikmR' | 'ikmS' | 'psk' | 'pskId', Buffer>} Inputs */
/** @typedef {ArrayBuffer | Uint8Array} Binary */
/**
 * @typedef {object} Started A peer's sender, and the values that led to it.
 * @property {number[]} ids
 * @property {Record<string, Binary>} values
 * @property {(plaintext: Buffer, aad: Buffer) => Promise<Binary>} seal
 * @property {(context: Buffer, length: number) => Promise<Binary>} exportSecret
 */

/** @type {Array<[mode: number, kem: string, kdf: string, aead: string]>} */
const CASES = [
  [0, 'X25519', 'HKDF-SHA256', 'AES-128-GCM'],
  [3, 'X25519', 'HKDF-SHA512', 'export-only'],
  [1, 'P-256', 'HKDF-SHA256', 'ChaCha20-Poly1305'],
  [2, 'P-384', 'HKDF-SHA384', 'AES-256-GCM'],
  [3, 'P-521', 'HKDF-SHA512', 'AES-256-GCM'],
  [2, 'X448', 'HKDF-SHA512', 'ChaCha20-Poly1305'],
  [0, 'ML-KEM-512', 'SHAKE128', 'AES-128-GCM'],
  [1, 'ML-KEM-768', 'HKDF-SHA256', 'AES-128-GCM'],
  [0, 'ML-KEM-1024', 'HKDF-SHA384', 'AES-256-GCM'],
  [0, 'MLKEM768-P256', 'HKDF-SHA256', 'AES-128-GCM'],
  [0, 'MLKEM1024-P384', 'SHAKE256', 'AES-256-GCM'],
  [1, 'MLKEM768-X25519', 'SHAKE256', 'ChaCha20-Poly1305'],
  [1, 'X25519', 'HKDF-SHA384', 'AES-256-GCM'],
  [2, 'X25519', 'HKDF-SHA256', 'ChaCha20-Poly1305'],
  [0, 'P-256', 'HKDF-SHA256', 'AES-128-GCM'],
  [2, 'P-256', 'HKDF-SHA512', 'AES-128-GCM'],
  [3, 'P-256', 'HKDF-SHA384', 'AES-256-GCM'],
  [0, 'P-384', 'HKDF-SHA384', 'AES-256-GCM'],
  [1, 'P-384', 'HKDF-SHA256', 'AES-128-GCM'],
  [3, 'P-384', 'HKDF-SHA512', 'ChaCha20-Poly1305'],
  [0, 'P-521', 'HKDF-SHA512', 'AES-256-GCM'],
  [1, 'P-521', 'HKDF-SHA384', 'ChaCha20-Poly1305'],
  [2, 'P-521', 'HKDF-SHA256', 'AES-128-GCM'],
  [0, 'X448', 'HKDF-SHA512', 'AES-256-GCM'],
  [1, 'X448', 'HKDF-SHA256', 'AES-128-GCM'],
  [3, 'X448', 'HKDF-SHA384', 'ChaCha20-Poly1305'],
  [1, 'ML-KEM-512', 'HKDF-SHA512', 'ChaCha20-Poly1305'],
  [0, 'ML-KEM-768', 'SHAKE256', 'AES-256-GCM'],
  [1, 'ML-KEM-1024', 'SHAKE256', 'AES-256-GCM'],
  [1, 'MLKEM768-P256', 'SHAKE128', 'AES-128-GCM'],
  [1, 'MLKEM1024-P384', 'HKDF-SHA384', 'AES-256-GCM'],
  [0, 'MLKEM768-X25519', 'HKDF-SHA256', 'AES-256-GCM'],
];

/** @type {(label: string, length: number) => Buffer} */
const seeded = (label, length) => createHash('shake256', { outputLength: length }).update(label).digest();

/** @param {Binary} bytes */
const hex = (bytes) => Buffer.from(new Uint8Array(bytes)).toString('hex');

/** @type {(names: Names, mode: number, inputs: Inputs) => Promise<Started>} */
async function withCore(names, mode, { info, ikmR, ikmS, psk, pskId }) {
  const suite = coreSuite(names);
  const { kem } = suite;
  /** @type {Record<string, Binary>} */
  const values = {};
  /** @type {(role: string, ikm: Buffer) => Promise<import('node:crypto').webcrypto.CryptoKeyPair>} */
  const derive = async (role, ikm) => {
    const pair = await kem.deriveKeyPair(toArrayBuffer(ikm));
    values[`ikm${role}`] = ikm;
    values[`sk${role}m`] = await kem.serializePrivateKey(pair.privateKey);
    values[`pk${role}m`] = await kem.serializePublicKey(pair.publicKey);
    return pair;
  };
  const params = {
    recipientPublicKey: (await derive('R', ikmR)).publicKey,
    senderKey: mode & 2 ? await derive('S', ikmS) : undefined,
    ekm: toArrayBuffer(seeded(`ikmE ${hex(ikmR)}`, kem.privateKeySize)),
    info: toArrayBuffer(info),
    ...(mode & 1 && { psk: { key: toArrayBuffer(psk), id: toArrayBuffer(pskId) } }),
  };
  const sender = await suite.createSenderContext(params);
  return {
    ids: [kem.id, suite.kdf.id, suite.aead.id],
    values: { ...values, ikmE: params.ekm, enc: sender.enc, shared_secret: (await kem.encap(params)).sharedSecret },
    seal: (plaintext, aad) => sender.seal(toArrayBuffer(plaintext), toArrayBuffer(aad)),
    exportSecret: (context, length) => sender.export(toArrayBuffer(context), length),
  };
}

/** @type {(names: Names, mode: number, inputs: Inputs) => Promise<Started>} */
async function withPanva(names, mode, { info, ikmR, psk, pskId }) {
  const suite = panvaSuite(names);
  const pair = await suite.DeriveKeyPair(new Uint8Array(ikmR), true);
  // This peer takes no ikmE, but draws all of it in one call.
  let ikmE = seeded('', 0);
  Object.assign(crypto, {
    getRandomValues(/** @type {Uint8Array} */ bytes) {
      ikmE = seeded(`ikmE ${hex(ikmR)}`, bytes.length);
      bytes.set(ikmE);
      return bytes;
    },
  });
  const { ctx, encapsulatedSecret: enc } = await suite.SetupSender(pair.publicKey, {
    info: new Uint8Array(info),
    ...(mode & 1 && { psk: new Uint8Array(psk), pskId: new Uint8Array(pskId) }),
  });
  Reflect.deleteProperty(crypto, 'getRandomValues');
  const shared_secret = await nobleKem(names.kem).Decap(enc, pair.privateKey, pair.publicKey);
  const [skRm, pkRm] = [
    await suite.SerializePrivateKey(pair.privateKey),
    await suite.SerializePublicKey(pair.publicKey),
  ];
  return {
    ids: [suite.KEM.id, suite.KDF.id, suite.AEAD.id],
    values: { ikmR, skRm, pkRm, ikmE, enc, shared_secret },
    seal: (plaintext, aad) => ctx.Seal(new Uint8Array(plaintext), new Uint8Array(aad)),
    exportSecret: (context, length) => ctx.Export(new Uint8Array(context), length),
  };
}

/** @param {(typeof CASES)[number]} row */
async function makeCase([mode, kem, kdf, aead]) {
  const input = (/** @type {string} */ name, /** @type {number} */ length) => seeded(`${name} ${mode} ${kem}`, length);
  const [info, psk, pskId] = [input('info', 20), input('psk', 32), Buffer.from('known answers')];
  const inputs = { info, psk, pskId, ikmR: input('ikmR', 66), ikmS: input('ikmS', 66) };
  const started = await (kem.startsWith('ML') ? withPanva : withCore)({ kem, kdf, aead }, mode, inputs);
  const [kem_id, kdf_id, aead_id] = started.ids;
  const values = { info, ...(mode & 1 && { psk, psk_id: pskId }), ...started.values };

  const encryptions = [];
  // The empty message takes a context from one engine to the other.
  for (const [seq, length] of aead === 'export-only' ? [] : [29, 0, 5].entries()) {
    const [pt, aad] = [input(`pt ${seq}`, length), input(`aad ${seq}`, 7)];
    encryptions.push({ seq, pt: hex(pt), aad: hex(aad), ct: hex(await started.seal(pt, aad)) });
  }
  const context = input('exporter', 11);
  return {
    ...{ mode, kem_id, kdf_id, aead_id },
    ...Object.fromEntries(Object.entries(values).map(([name, bytes]) => [name, hex(bytes)])),
    encryptions,
    exports: [{ exporter_context: hex(context), L: 40, exported_value: hex(await started.exportSecret(context, 40)) }],
  };
}

const cases = [];
for (const row of CASES) cases.push(await makeCase(row));
writeFileSync(
  process.argv[2] ?? new URL('../test/data/known-answers.json', import.meta.url),
  `${JSON.stringify(cases, undefined, 2)}\n`,
);
