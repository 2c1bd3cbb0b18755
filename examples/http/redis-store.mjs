// @ts-check
// A replay store that several processes share, in Redis or Valkey. It needs `npm install @redis/client`.
import { createClient } from '@redis/client';

/** @type {(url: string) => Promise<import('hpke-native').ReplayStore>} */
export async function redisStore(url) {
  // A request must fail while the store is down or silent, and not wait for it to come back.
  const redis = createClient({ url, disableOfflineQueue: true });
  await redis.on('error', (error) => console.error(`the replay store: ${error.message}`)).connect();
  return {
    add: (id, ttl) =>
      new Promise((resolve, reject) => {
        // The client's own time limit covers only a command that has not been written yet.
        const limit = setTimeout(() => reject(new Error('the replay store is silent')), 2000);
        redis
          .sendCommand(['SET', `replay:${id}`, '', 'NX', 'PX', `${ttl}`])
          .then((set) => resolve(set !== null), reject)
          .finally(() => clearTimeout(limit));
      }),
  };
}
