// The speed and memory targets, each worked out from one run.
import { paired } from './measure.mjs';
import { PEERS } from './peers.mjs';

const GATEWAY = 'OHTTP request and response, X25519';
const FORWARDING = 'OHTTP forwarding, CPU time';

export function judge({ times, idleContextBytes = {} }) {
  const time = (name, contender = 'ours') => times[name]?.[contender];
  const ratio = (name, over, under = 'ours') => paired(time(name, over), time(name, under));
  const growth = (large, small, ours, floor) => ratio(large, ours, floor) / ratio(small, ours, floor);
  const added = (name, ours, base) => paired(time(name, ours), time(name, base), (a, b) => a - b);
  const atLeast = (name, value, limit) => ({ name, value, target: `>= ${limit}`, met: value >= limit });
  const atMost = (name, value, limit) => ({ name, value, target: `<= ${limit}`, met: value <= limit });

  return [
    ...['X25519', 'P-256'].flatMap((kem) => [
      atMost(`EVP open ${kem}: against one bare Diffie-Hellman`, ratio(`open ${kem} base`, 'EVP', 'bare'), 1.25),
      ...['open', 'seal'].map((work) =>
        atMost(
          `EVP ${work} ${kem}: auth against base mode`,
          ratio(`${work} ${kem} auth`, 'EVP', 'EVP in base mode'),
          1.1,
        ),
      ),
    ]),
    atMost('EVP seal P-256: against key generation and exchange', ratio('seal P-256 base', 'EVP', 'bare'), 1.25),
    ...['auto', 'evp'].flatMap((engine) => [
      ...['calls', 'a batch'].map((work) =>
        atMost(
          `${work} on ${engine}: share left after JS was blocked`,
          ratio(`blocked JS, ${work} on ${engine}`, 'what remains', 'ours'),
          0.333,
        ),
      ),
      ...['beside 50 batches', 'beside 10,000 calls'].map((load) =>
        atMost(`fs.stat ${load} on ${engine}: against one batch`, ratio(`fs.stat on ${engine}`, load), 1.5),
      ),
    ]),
    ...Object.keys(times)
      .filter((name) => name.startsWith('against: '))
      .map((name) => atMost(name, ratio(name, 'ours', 'the other build'), name.endsWith('forwarding') ? 1.05 : 1.03)),
    ...['64 opens in flight', 'bursts of 64 opens', 'batch of 1000'].flatMap((work) =>
      ['EVP', 'ours'].map((engine) =>
        atLeast(`${work}, ${engine}: throughput against C`, ratio(work, 'C', engine), 0.85),
      ),
    ),
    ...['open', 'seal'].map((work) => {
      const ratios = Object.keys(times)
        .filter((name) => name.startsWith(work) && time(name, 'C'))
        .map((name) => ratio(name, 'ours', 'C'));
      return atMost(`one-shot ${work}: time against C, worst suite`, Math.max(...ratios), 1.15);
    }),
    atMost(
      'request and reply: time against a one-shot open',
      ratio('request and reply, X25519', 'ours', 'one-shot open'),
      1.3,
    ),
    atMost('forwarder: CPU against a plain proxy', ratio(FORWARDING, 'ours', 'a plain proxy'), 2.5),
    atMost(
      'Binary HTTP: opens that it adds',
      ratio(GATEWAY, 'with Binary HTTP', 'one-shot open') - ratio(GATEWAY, 'ours', 'one-shot open'),
      0.25,
    ),
    atMost(
      'sealInto against the bare AEAD: at 16 MiB over at 1 MiB',
      growth('stream 16 MiB', 'stream 1 MiB', 'sealInto', 'bare AEAD'),
      1.5,
    ),
    atMost(
      'seal against the bare AEAD: at 16 MiB over at 1 MiB',
      growth('stream 16 MiB', 'stream 1 MiB', 'ours', 'bare AEAD'),
      1.5,
    ),
    atMost('batch against C: at 10000 over at 1000', growth('batch of 10000', 'batch of 1000', 'ours', 'C'), 1.5),
    atMost('ms that require adds to start-up', added('start-up', 'ours', 'bare Node') / 1000, 15),
    atMost('ms that import adds to start-up', added('start-up', 'ours by import', 'bare Node with ESM') / 1000, 15),
    ...Object.entries(idleContextBytes).map(([kind, bytes]) =>
      atMost(`bytes of an idle ${kind}`, bytes, /X-Wing|ML-?KEM/i.test(kind) ? 4500 : 3072),
    ),
  ].filter(({ value }) => Number.isFinite(value));
}

/** How we stand against others depends on the machine and on their releases, so it is only reported. */
export function compare({ times }) {
  return ['open X25519 base', 'seal X25519 base', 'open P-256 base', 'seal P-256 base', 'stream 1 KiB']
    .flatMap((name) =>
      [...PEERS, 'node:crypto', 'AWS-LC', 'Go'].map((rival) => ({
        name: `${name}: ${rival}`,
        value: paired(times[name]?.[rival], times[name]?.EVP),
      })),
    )
    .filter(({ value }) => Number.isFinite(value));
}
