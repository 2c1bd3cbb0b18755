// Checks one known-answer case. Free of vitest, so that other runtimes can run it too.
import assert from 'node:assert/strict';
import { Buffer } from 'node:buffer';
import { CipherSuite } from 'hpke-native';
import { createReceiver, createSender } from 'hpke-native/testing';
import { readData } from './data.mjs';

const MODES = ['base', 'psk', 'auth', 'auth-psk'];
const bytes = (text) => Buffer.from(text, 'hex');
const same = (actual, expected, what) => assert.equal(Buffer.from(actual).toString('hex'), expected, what);

/** Our own cases, from scripts/known-answers.mjs. They need no outside data. */
export const knownAnswers = readData('known-answers.json');

export const specOf = (vector) => ({ kem: vector.kem_id, kdf: vector.kdf_id, aead: vector.aead_id });
export const isPostQuantum = (vector) => vector.kem_id >= 0x40;
export const usesTurboShake = (vector) => vector.kdf_id === 0x12 || vector.kdf_id === 0x13;

/** The vectors list X25519 and X448 keys unclamped (RFC 7748, section 5). */
function clamped(kem, text) {
  const key = bytes(text);
  if (kem === 'X25519') {
    key[0] &= 248;
    key[31] = (key[31] & 127) | 64;
  } else if (kem === 'X448') {
    key[0] &= 252;
    key[55] |= 128;
  }
  return key.toString('hex');
}

function checkPair(suite, vector, role) {
  const pair = suite.deriveKeyPair(bytes(vector[`ikm${role}`]));
  same(pair.publicKey.export(), vector[`pk${role}m`], `pk${role}m`);
  same(pair.privateKey.export(), clamped(suite.kem, vector[`sk${role}m`]), `sk${role}m`);
  const privateKey = suite.importPrivateKey(bytes(vector[`sk${role}m`]));
  const publicKey = suite.importPublicKey(bytes(vector[`pk${role}m`]));
  assert.ok(privateKey.equals(pair.privateKey) && privateKey.publicKey.equals(publicKey));
  return { privateKey, publicKey };
}

/** Plays both roles on `engine`, or on the usual one. */
export async function checkVector(vector, engine) {
  const suite = new CipherSuite({ ...specOf(vector), engine: engine === 'evp' ? engine : 'auto' });
  const recipient = checkPair(suite, vector, 'R');
  const author = vector.ikmS && checkPair(suite, vector, 'S');
  if (vector.skEm) checkPair(suite, vector, 'E');
  const options = (half) => ({
    mode: MODES[vector.mode],
    info: bytes(vector.info),
    ...(vector.mode & 1 && { psk: bytes(vector.psk), pskId: bytes(vector.psk_id) }),
    ...(author && { senderKey: author[half] }),
  });

  const enc = bytes(vector.enc);
  const ikmE = bytes(vector.ikmE);
  const sender = createSender(suite, recipient.publicKey, { ...options('privateKey'), ikmE, engine });
  const receiver = createReceiver(suite, recipient.privateKey, enc, { ...options('publicKey'), engine });
  same(sender.enc, vector.enc, 'enc');
  const kemOptions = author ? { mode: 'auth', senderKey: author.publicKey } : undefined;
  same(suite.decapsulate(recipient.privateKey, enc, kemOptions), vector.shared_secret, 'shared_secret');

  // The published files number a message by its place.
  for (const [place, { seq = place, pt, aad, ct }] of vector.encryptions.entries()) {
    while (sender.sequence < BigInt(seq)) sender.seal('not in the vectors');
    receiver.sequence = seq;
    same(sender.seal(bytes(pt), bytes(aad)), ct, `ciphertext ${seq}`);
    same(receiver.open(bytes(ct), bytes(aad)), pt, `plaintext ${seq}`);
    if (seq > 0) continue;
    const call = (message) => [recipient.privateKey, message, { ...options('publicKey'), aad: bytes(aad) }];
    const message = { enc, ciphertext: bytes(ct) };
    same(suite.open(...call(message)), pt, 'open');
    same(await suite.openAsync(...call(message)), pt, 'openAsync');
    same((await suite.openBatch(...call([message])))[0], pt, 'openBatch');
  }
  for (const { exporter_context: context, L, exported_value: value } of vector.exports) {
    same(sender.export(bytes(context), L), value, "the sender's export");
    same(receiver.export(bytes(context), L), value, "the receiver's export");
  }
  if (engine) assert.deepEqual([sender.engine, receiver.engine], [engine, engine]);
}
