import { HpkeError, rewording, type TlsAlert } from '../errors';
import { inNoForm } from '../input/text/attempt';

export const alert = (name: TlsAlert, reason: string): HpkeError =>
  new HpkeError('ERR_HPKE_ECH_ALERT', `${name}: ${reason}`, { alert: name });

export const decodeError = (reason: string): HpkeError => alert('decode_error', reason);

export const illegalParameter = (reason: string): HpkeError => alert('illegal_parameter', reason);

const BAD_CONFIG = 'the ECH config cannot be used: ';

export const badConfig = (reason: string): HpkeError => new HpkeError('ERR_HPKE_ECH_CONFIG', BAD_CONFIG + reason);

/** Runs `read` on an input that may not be in this `form` at all, and words its refusal so. */
export const readAs = <T>(form: string, read: () => T): T =>
  rewording('ERR_HPKE_ECH_CONFIG', ({ message }) => badConfig(inNoForm([form, message.replace(BAD_CONFIG, '')])), read);

export const badKeyFile = (reason: string): HpkeError =>
  new HpkeError('ERR_HPKE_ECH_CONFIG', `the ECH key cannot be used: ${reason}`);
