// @ts-check
// Opens a message with a P-256 key that never leaves a PKCS#11 token. Needs `npm install pkcs11js`.
//   PIN=1234 node hsm.mjs /usr/lib/softhsm/libsofthsm2.so
import { createRequire } from 'node:module';
import { CipherSuite } from 'hpke-native';

const pkcs11 = createRequire(import.meta.url)('pkcs11js');
const token = new pkcs11.PKCS11();
token.load(process.argv[2]);
token.C_Initialize();
const session = token.C_OpenSession(token.C_GetSlotList(true)[0], pkcs11.CKF_SERIAL_SESSION);
token.C_Login(session, pkcs11.CKU_USER, process.env.PIN);

/** @param {Record<string, unknown>} values */
const template = (values) => Object.entries(values).map(([name, value]) => ({ type: pkcs11[`CKA_${name}`], value }));

/** @type {(object: Buffer, name: string) => Buffer} */
const attribute = (object, name) =>
  token.C_GetAttributeValue(session, object, [{ type: pkcs11[`CKA_${name}`] }])[0].value;

// A service would find its key with C_FindObjects instead.
const P256 = Buffer.from('06082a8648ce3d030107', 'hex');
const pair = token.C_GenerateKeyPair(
  session,
  { mechanism: pkcs11.CKM_EC_KEY_PAIR_GEN },
  template({ EC_PARAMS: P256 }),
  template({ DERIVE: true, SENSITIVE: true, EXTRACTABLE: false }),
);

const suite = CipherSuite.parse('p-256,hkdf-sha256,aes-128-gcm');
const key = suite.importExternalKey({
  publicKey: attribute(pair.publicKey, 'EC_POINT'),
  // A session does one thing at a time, which this synchronous call keeps to. For more, pool sessions.
  diffieHellman(peer) {
    const parameter = { type: pkcs11.CK_PARAMS_EC_DH, kdf: pkcs11.CKD_NULL, publicData: peer.export() };
    const result = token.C_DeriveKey(
      session,
      { mechanism: pkcs11.CKM_ECDH1_DERIVE, parameter },
      pair.privateKey,
      template({
        CLASS: pkcs11.CKO_SECRET_KEY,
        KEY_TYPE: pkcs11.CKK_GENERIC_SECRET,
        VALUE_LEN: 32,
        SENSITIVE: false,
        EXTRACTABLE: true,
      }),
    );
    try {
      return attribute(result, 'VALUE');
    } finally {
      token.C_DestroyObject(session, result);
    }
  },
});

const message = suite.seal(key.publicKey, 'opened by the token');
console.log(`${await suite.openAsync(key, message)}`);
console.log(`never extractable: ${attribute(pair.privateKey, 'NEVER_EXTRACTABLE')[0] === 1}`);
token.C_Finalize();
