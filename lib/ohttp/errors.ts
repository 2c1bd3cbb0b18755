import { HpkeError } from '../errors';

export const badKey = (reason: string): HpkeError => new HpkeError('ERR_HPKE_OHTTP_KEY', reason);

export const badFormat = (reason: string): HpkeError => new HpkeError('ERR_HPKE_OHTTP_FORMAT', reason);
