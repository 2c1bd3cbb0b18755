import { generateKeyPair, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { CipherSuite } from 'hpke-native';

export const MODES = ['base', 'psk', 'auth', 'auth-psk'];
export const DHKEMS = ['P-256', 'P-384', 'P-521', 'X25519', 'X448'];
export const hasPostQuantum = CipherSuite.isSupported('x-wing,1,1');
export const PQ_KEMS = [
  'ML-KEM-512',
  'ML-KEM-768',
  'ML-KEM-1024',
  'MLKEM768-P256',
  'MLKEM1024-P384',
  'MLKEM768-X25519',
];
export const ALL_KEMS = [...DHKEMS, ...PQ_KEMS];
/** The KEMs that this OpenSSL has. A list of tests takes `supported(ALL_KEMS)`, which shows the others as skipped. */
export const KEMS = hasPostQuantum ? ALL_KEMS : DHKEMS;

export const suiteOf = (kem = 'X25519', kdf = 'HKDF-SHA256', aead = 'AES-128-GCM') =>
  new CipherSuite({ kem, kdf, aead });
export const onEvp = ({ ids }) => new CipherSuite({ ...ids, engine: 'evp' });
export const modesOf = (suite) => (DHKEMS.includes(suite.kem) ? MODES : MODES.slice(0, 2));
// Node 20 can deadlock when it exports a key from generateKeyPairSync as a JWK.
export const nodeKeyPair = promisify(generateKeyPair);
export const hex = (text) => Buffer.from(text, 'hex');

/** A recipient's keys, and matching options for both sides of `mode`. */
export function parties(suite, mode = 'base', { info, psk = randomBytes(32), pskId = 'psk-1' } = {}) {
  const author = mode.includes('auth') ? suite.generateKeyPair() : undefined;
  const options = (half) => ({
    mode,
    info,
    ...(mode.includes('psk') && { psk, pskId }),
    ...(author && { senderKey: author[half] }),
  });
  return { ...suite.generateKeyPair(), author, sending: options('privateKey'), receiving: options('publicKey') };
}

export function contexts(suite = suiteOf(), mode = 'base', inputs = {}) {
  const keys = parties(suite, mode, inputs);
  const sender = suite.createSender(keys.publicKey, keys.sending);
  return { ...keys, sender, receiver: suite.createReceiver(keys.privateKey, sender.enc, keys.receiving) };
}

export function collectGarbage() {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
}

export function flipped(bytes, bit) {
  const copy = Buffer.from(bytes);
  copy[bit >> 3] ^= 1 << (bit & 7);
  return copy;
}

export function thrown(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('expected an error, and there was none');
}

/** The code of the error that `action` throws, without its `ERR_HPKE_` prefix. */
export function codeOf(action) {
  const error = thrown(action);
  if (!error.code?.startsWith('ERR_HPKE_')) throw error;
  return error.code.slice('ERR_HPKE_'.length);
}
