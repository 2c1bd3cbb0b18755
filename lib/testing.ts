// For known-answer tests only. Two senders with one `ikmE` share their key and their nonces.

import { startReceiver, startSender } from './hpke/contexts';
import { readSetup, SETUP_OPTIONS } from './hpke/setup';
import { nativeSuite } from './hpke/suite';
import type {
  BytesLike,
  CipherSuite,
  Engine,
  PrivateKey,
  PublicKey,
  Receiver,
  ReceiverOptions,
  Sender,
  SenderOptions,
} from './index';
import { oneOf, readOptions } from './input/arguments';
import { readBytes } from './input/bytes';
import { MAX_PARAMETER, MIN_SECRET } from './input/limits';

const ENGINES: readonly Engine[] = ['ossl-hpke', 'evp'];

function engineNumber(engine: unknown): number {
  return engine === undefined ? 0 : 1 + ENGINES.indexOf(oneOf('options.engine', engine, ENGINES));
}

/** A sender whose ephemeral key comes from `ikmE`, and which starts on `engine`. */
export function createSender(
  suite: CipherSuite,
  publicKey: PublicKey,
  options?: SenderOptions & { ikmE?: BytesLike; engine?: Engine | undefined },
): Sender {
  const resolved = nativeSuite(suite);
  const fields = readOptions(options, [...SETUP_OPTIONS, 'ikmE', 'engine']);
  const { ikmE, engine } = fields;
  const isFixed = 'ikmE' in fields;
  const setup = readSetup(resolved, 'sender', publicKey, fields);
  const fixed = isFixed ? readBytes('options.ikmE', ikmE, MAX_PARAMETER, MIN_SECRET) : undefined;
  return startSender(resolved, setup, engineNumber(engine), fixed);
}

/** A receiver that starts on `engine`. */
export function createReceiver(
  suite: CipherSuite,
  privateKey: PrivateKey,
  enc: BytesLike,
  options?: ReceiverOptions & { engine?: Engine | undefined },
): Receiver {
  const resolved = nativeSuite(suite);
  const fields = readOptions(options, [...SETUP_OPTIONS, 'engine']);
  const engine = engineNumber(fields.engine);
  return startReceiver(resolved, readSetup(resolved, 'receiver', privateKey, fields), enc, engine);
}
