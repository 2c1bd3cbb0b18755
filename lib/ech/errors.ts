import { HpkeError, type TlsAlert } from '../errors';

export const alert = (name: TlsAlert, reason: string): HpkeError =>
  new HpkeError('ERR_HPKE_ECH_ALERT', `${name}: ${reason}`, { alert: name });

export const decodeError = (reason: string): HpkeError => alert('decode_error', reason);

export const illegalParameter = (reason: string): HpkeError => alert('illegal_parameter', reason);

export const badConfig = (reason: string): HpkeError =>
  new HpkeError('ERR_HPKE_ECH_CONFIG', `the ECH config cannot be used: ${reason}`);

export const badKeyFile = (reason: string): HpkeError =>
  new HpkeError('ERR_HPKE_ECH_CONFIG', `the ECH key cannot be used: ${reason}`);
