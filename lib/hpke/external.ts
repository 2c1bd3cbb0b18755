// Async calls. If the private key is external, its device is asked first, and the addon finishes the KEM.
import { INTERNAL } from '../input/arguments';
import { type Bytes, join, lengthOf } from '../input/bytes';
import { TAG_LENGTH } from '../input/limits';
import { deviceOf, type ExternalKey } from '../keys/external';
import { PublicKey } from '../keys/key';
import { ENC, failedOpen, KEY, type KeyHandle, native, SENDER_KEY, type Setup, unwrap } from '../native/addon';
import type { NativeSuite } from '../native/suite';
import type { Role, Waiting } from './setup';

/** The results that `lendKey` takes, into `answers` as they come so that a later failure can wipe them. */
async function ask(
  suite: NativeSuite,
  key: ExternalKey,
  call: Setup,
  enc: Bytes | undefined,
  answers: Bytes[],
): Promise<KeyHandle> {
  const device = deviceOf(key);
  const keep = (answer: Bytes): Bytes => answers[answers.push(answer) - 1] as Bytes;
  const asKey = (handle: KeyHandle): PublicKey => new PublicKey(INTERNAL, suite.kem, handle);
  const [own, peer] = enc ? [call[KEY], call[SENDER_KEY]] : [call[SENDER_KEY] as KeyHandle, call[KEY]];
  const ephemeral = enc && unwrap(native.checkEnc(suite.handle, enc));

  if (device.decapsulate) {
    return unwrap(native.lendKey(own, undefined, undefined, keep(await device.decapsulate(join([enc as Bytes])))));
  }
  const withEphemeral = ephemeral && keep(await device.diffieHellman(asKey(ephemeral)));
  const longTerm = peer && keep(await device.diffieHellman(asKey(peer)));
  return unwrap(native.lendKey(own, withEphemeral, longTerm, undefined));
}

/** The inputs are copied at once, since the caller may change them while the device works. */
async function startAfterDevice<Call extends [...Setup, ...unknown[]], T>(
  suite: NativeSuite,
  role: Role,
  key: ExternalKey,
  call: Call,
  inputs: number,
  start: (...call: Call) => Promise<T> | string,
): Promise<T> {
  const ours: Bytes[] = [];
  let lent: KeyHandle | undefined;
  try {
    const copied = call.map((item, place) => {
      if (place >= inputs || !ArrayBuffer.isView(item)) return item;
      ours.push(join([item as Uint8Array]));
      return ours.at(-1);
    }) as Call;
    lent = await ask(
      suite,
      key,
      copied.slice(0, ENC) as Setup,
      role === 'receiver' ? (copied[ENC] as Bytes) : undefined,
      ours,
    );
    copied[role === 'receiver' ? KEY : SENDER_KEY] = lent;
    return unwrap(start(...copied));
  } finally {
    // The job has copies of its own.
    if (lent) native.disposeKey(lent);
    for (const bytes of ours) bytes.fill(0);
  }
}

/** Starts a checked call on the pool. Its last `outputs` items are for the job to write to. */
export function startJob<Call extends [...Setup, ...unknown[]], T>(
  suite: NativeSuite,
  role: Role,
  { external }: Waiting,
  call: NoInfer<Call>,
  outputs: number,
  start: (...call: Call) => Promise<T> | string,
): Promise<T> {
  return external
    ? startAfterDevice(suite, role, external, call, call.length - outputs, start)
    : unwrap(start(...call));
}

/** What cannot open is not worth a call to the device. */
export function refuseTagless(ciphertext: Uint8Array): void {
  if (lengthOf(ciphertext) < TAG_LENGTH) throw failedOpen();
}
