// @ts-check
// A replay store that several processes share, in Redis or Valkey. It needs @redis/client 6.4 or later.
import { createClient } from '@redis/client';

/** @type {(url: string) => Promise<import('hpke-native').ReplayStore>} */
export async function redisStore(url) {
  // A request must fail while the store is down or silent, and not wait for it to come back.
  const redis = createClient({
    url,
    disableOfflineQueue: true,
    commandOptions: { timeout: 2000, rejectInFlight: true },
  });
  await redis.on('error', (error) => console.error(`the replay store: ${error.message}`)).connect();
  return {
    add: async (id, ttl) => (await redis.sendCommand(['SET', `replay:${id}`, '', 'NX', 'PX', `${ttl}`])) !== null,
  };
}
