// Compiled against the installed package: right calls type-check, and wrong mixes of options do not.
import { CipherSuite, type HpkeError } from 'hpke-native';
import { EchKey, EchServer } from 'hpke-native/ech';
import { createSender } from 'hpke-native/testing';

const suite = new CipherSuite({ kem: 'X-Wing', kdf: 'SHAKE256', aead: 1 });
const { publicKey, privateKey } = suite.generateKeyPair();
using sender = createSender(suite, publicKey, { mode: 'auth', senderKey: privateKey, engine: 'evp' });
using receiver = suite.createReceiver(suite.importPrivateKey(privateKey.export('jwk')), sender.enc);
receiver.sequence = 1;
export const results: Array<Buffer | HpkeError> = await suite.openBatch(privateKey, [suite.seal(publicKey, 'x')]);
const result = new EchServer([EchKey.generate({ publicName: 'a.example' })]).open(new Uint8Array());
export const inner: Buffer | undefined = result.status === 'accepted' ? result.inner : undefined;

// @ts-expect-error a sender's key without its mode
suite.seal(publicKey, 'x', { senderKey: privateKey });
// @ts-expect-error a mode without its inputs
suite.seal(publicKey, 'x', { mode: 'psk' });
// @ts-expect-error the wrong half
suite.open(publicKey, sender.enc);
// @ts-expect-error text for bytes
receiver.open('00ff');
// @ts-expect-error this would reuse a nonce
sender.sequence = 0n;
