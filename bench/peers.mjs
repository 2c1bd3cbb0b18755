// The npm peers at their best: keys imported once, whole pairs passed, WebCrypto wherever it serves.
import { readFileSync } from 'node:fs';
import { coreKeyPair, coreSuite, panvaKeyPair, panvaSuite, toArrayBuffer } from '../test/support/peers.mjs';

async function panva(suite, keys, info) {
  if (keys.author) return undefined;
  const setUp = async (peer) => ({ peer, pair: await panvaKeyPair(peer, keys) });
  const { peer, pair } = await setUp(panvaSuite(suite, /^$/)).catch(() => setUp(panvaSuite(suite)));
  const options = { info };
  return {
    seal: (plaintext) => peer.Seal(pair.publicKey, plaintext, options),
    asMessage: ({ encapsulatedSecret, ciphertext }) => ({ enc: encapsulatedSecret, ciphertext }),
    opener:
      ({ enc, ciphertext }) =>
      () =>
        peer.Open(pair, enc, ciphertext, options),
    async createSender() {
      const { ctx, encapsulatedSecret } = await peer.SetupSender(pair.publicKey, options);
      return { enc: encapsulatedSecret, seal: (plaintext) => ctx.Seal(plaintext) };
    },
    importPublicKey: (raw) => peer.DeserializePublicKey(raw),
    exportPublicKey: (key) => peer.SerializePublicKey(key),
  };
}

async function core(suite, keys, info) {
  const peer = coreSuite(suite);
  const recipientKey = await coreKeyPair(peer, keys);
  const author = keys.author && (await coreKeyPair(peer, keys.author));
  const sending = { recipientPublicKey: recipientKey.publicKey, senderKey: author, info: toArrayBuffer(info) };
  return {
    seal: (plaintext) => peer.seal(sending, plaintext.buffer),
    asMessage: ({ enc, ct }) => ({ enc, ciphertext: ct }),
    opener({ enc, ciphertext }) {
      const params = { recipientKey, enc: enc.buffer, senderPublicKey: author?.publicKey, info: sending.info };
      return () => peer.open(params, ciphertext.buffer);
    },
    async createSender() {
      const context = await peer.createSenderContext(sending);
      return { enc: context.enc, seal: (plaintext) => context.seal(plaintext.buffer) };
    },
    importPublicKey: (raw) => peer.kem.deserializePublicKey(raw.buffer),
    exportPublicKey: (key) => peer.kem.serializePublicKey(key),
  };
}

export const PEERS = ['hpke', '@hpke/core'];

export function withVersion(peer) {
  const manifest = readFileSync(new URL(`../node_modules/${peer}/package.json`, import.meta.url));
  return `${peer} ${JSON.parse(manifest).version}`;
}

/** One contender for each peer that has the suite and the mode. Inputs must own their ArrayBuffer. */
export async function forPeers(suite, keys, info, make) {
  const contenders = {};
  for (const [index, setUp] of [panva, core].entries()) {
    const peer = await setUp(suite, keys, info);
    if (peer) contenders[PEERS[index]] = await make(peer);
  }
  return contenders;
}
