// The npm HPKE libraries behind one small interface, each on its own back ends.
import { Chacha20Poly1305 } from '@hpke/chacha20poly1305';
import * as core from '@hpke/core';
import { DhkemX448HkdfSha512 } from '@hpke/dhkem-x448';
import { XWing } from '@hpke/hybridkem-x-wing';
import * as noble from '@panva/hpke-noble';
import * as panva from 'hpke';

export const toArrayBuffer = (bytes) => new Uint8Array(Buffer.from(bytes)).buffer;

const CORE = {
  'P-256': core.DhkemP256HkdfSha256,
  'P-384': core.DhkemP384HkdfSha384,
  'P-521': core.DhkemP521HkdfSha512,
  X25519: core.DhkemX25519HkdfSha256,
  X448: DhkemX448HkdfSha512,
  'MLKEM768-X25519': XWing,
  'HKDF-SHA256': core.HkdfSha256,
  'HKDF-SHA384': core.HkdfSha384,
  'HKDF-SHA512': core.HkdfSha512,
  'AES-128-GCM': core.Aes128Gcm,
  'AES-256-GCM': core.Aes256Gcm,
  'ChaCha20-Poly1305': Chacha20Poly1305,
  'export-only': core.ExportOnly,
};

export const coreSuite = ({ kem, kdf, aead }) =>
  new core.CipherSuite({ kem: new CORE[kem](), kdf: new CORE[kdf](), aead: new CORE[aead]() });

export const coreKeyPair = async (peer, { publicKey, privateKey }) => ({
  publicKey: await peer.kem.deserializePublicKey(toArrayBuffer(publicKey.export())),
  privateKey: await peer.kem.deserializePrivateKey(toArrayBuffer(privateKey.export())),
});

function coreParams({ info, psk, pskId }) {
  return { info: toArrayBuffer(info), ...(psk && { psk: { key: toArrayBuffer(psk), id: toArrayBuffer(pskId) } }) };
}

export async function hpkeCore(suite, keys) {
  const peer = coreSuite(suite);
  const recipientKey = await coreKeyPair(peer, keys);
  const author = keys.author && (await coreKeyPair(peer, keys.author));
  const params = coreParams(keys.sending);
  const wrap = (context) => ({
    enc: context.enc,
    seal: (plaintext, aad) => context.seal(toArrayBuffer(plaintext), toArrayBuffer(aad)),
    open: (ciphertext, aad) => context.open(toArrayBuffer(ciphertext), toArrayBuffer(aad)),
    export: (label, length) => context.export(toArrayBuffer(label), length),
  });
  return {
    sender: async () =>
      wrap(
        await peer.createSenderContext({ ...params, recipientPublicKey: recipientKey.publicKey, senderKey: author }),
      ),
    receiver: async (enc) =>
      wrap(
        await peer.createRecipientContext({
          ...params,
          recipientKey,
          enc: toArrayBuffer(enc),
          senderPublicKey: author?.publicKey,
        }),
      ),
  };
}

const PANVA_KEMS = {
  'P-256': 'DHKEM_P256_HKDF_SHA256',
  'P-384': 'DHKEM_P384_HKDF_SHA384',
  'P-521': 'DHKEM_P521_HKDF_SHA512',
  X25519: 'DHKEM_X25519_HKDF_SHA256',
  X448: 'DHKEM_X448_HKDF_SHA512',
};

/** `fromNoble` names the algorithms to take from @panva/hpke-noble instead of WebCrypto. */
export function panvaSuite({ kem, kdf, aead }, fromNoble = /ML|SHAKE|ChaCha/) {
  const pick = (role, name, spelling = name) =>
    (fromNoble.test(name) ? noble : panva)[`${role}_${spelling.replaceAll('-', '_')}`];
  const aeadSpelling = { 'export-only': 'EXPORT_ONLY', 'ChaCha20-Poly1305': 'ChaCha20Poly1305' }[aead];
  return new panva.CipherSuite(pick('KEM', kem, PANVA_KEMS[kem]), pick('KDF', kdf), pick('AEAD', aead, aeadSpelling));
}

export const nobleKem = (kem) => Reflect.get(noble, `KEM_${kem.replaceAll('-', '_')}`)();

export const panvaKeyPair = async (peer, { publicKey, privateKey }) => ({
  publicKey: await peer.DeserializePublicKey(new Uint8Array(publicKey.export())),
  privateKey: await peer.DeserializePrivateKey(new Uint8Array(privateKey.export()), true),
});

export async function hpkePanva(suite, keys) {
  const peer = panvaSuite(suite);
  const pair = await panvaKeyPair(peer, keys);
  const own = (bytes) => (bytes === undefined ? undefined : new Uint8Array(Buffer.from(bytes)));
  const params = { info: own(keys.sending.info), psk: own(keys.sending.psk), pskId: own(keys.sending.pskId) };
  const wrap = (context, enc) => ({
    enc,
    seal: (plaintext, aad) => context.Seal(own(plaintext), own(aad)),
    open: (ciphertext, aad) => context.Open(own(ciphertext), own(aad)),
    export: (label, length) => context.Export(own(label), length),
  });
  return {
    async sender() {
      const { ctx, encapsulatedSecret } = await peer.SetupSender(pair.publicKey, params);
      return wrap(ctx, encapsulatedSecret);
    },
    receiver: async (enc) => wrap(await peer.SetupRecipient(pair, own(enc), params)),
  };
}
