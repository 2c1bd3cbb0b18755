// The speed and memory targets, each worked out from one run. A target stands only where users would feel its loss, and
// lies far enough from the usual result that a miss means a regression.
import { paired } from './measure.mjs';
import { PEERS } from './peers.mjs';

const FORWARDING = 'OHTTP forwarding, CPU time';

export function judge({ times, idleContextBytes = {} }) {
  const time = (name, contender = 'ours') => times[name]?.[contender];
  const ratio = (name, over, under = 'ours') => paired(time(name, over), time(name, under));
  const growth = (large, small, ours, floor) => ratio(large, ours, floor) / ratio(small, ours, floor);
  const atLeast = (name, value, limit) => ({ name, value, target: `>= ${limit}`, met: value >= limit });
  const atMost = (name, value, limit) => ({ name, value, target: `<= ${limit}`, met: value <= limit });

  const worstAgainstC = (work) =>
    Math.max(
      ...Object.keys(times)
        .filter((name) => name.startsWith(work) && time(name, 'C'))
        .map((name) => ratio(name, 'ours', 'C')),
    );

  return [
    ...['X25519', 'P-256'].flatMap((kem) =>
      ['open', 'seal'].flatMap((work) => [
        atMost(`EVP ${work} ${kem}: against the bare arithmetic`, ratio(`${work} ${kem} base`, 'EVP', 'bare'), 1.5),
        atMost(
          `EVP ${work} ${kem}: auth against base mode`,
          ratio(`${work} ${kem} auth`, 'EVP', 'EVP in base mode'),
          1.25,
        ),
      ]),
    ),
    ...['open', 'seal'].map((work) =>
      atMost(`default engine ${work}: against C, worst suite`, worstAgainstC(work), 1.3),
    ),
    atMost(
      'request and reply: against a one-shot open',
      ratio('request and reply, X25519', 'ours', 'one-shot open'),
      1.5,
    ),
    ...['64 opens in flight', 'batch of 1000'].map((work) =>
      atLeast(`${work} on EVP: throughput against C`, ratio(work, 'C', 'EVP'), 0.7),
    ),
    atMost('batch against C: at 10000 over at 1000', growth('batch of 10000', 'batch of 1000', 'ours', 'C'), 1.5),
    ...['auto', 'evp'].flatMap((engine) => [
      ...['calls', 'a batch'].map((work) =>
        atMost(
          `${work} on ${engine}: share left after JS was blocked`,
          ratio(`blocked JS, ${work} on ${engine}`, 'what remains', 'ours'),
          0.333,
        ),
      ),
      ...['beside 50 batches', 'beside 10,000 calls'].map((load) =>
        atMost(`fs.stat ${load} on ${engine}: against one batch`, ratio(`fs.stat on ${engine}`, load), 4),
      ),
    ]),
    atMost('forwarder: CPU against a plain proxy', ratio(FORWARDING, 'ours', 'a plain proxy'), 2.5),
    atMost('start-up: against Node alone', ratio('start-up', 'ours', 'bare Node'), 2),
    ...Object.entries(idleContextBytes).map(([kind, bytes]) =>
      atMost(`bytes of an idle ${kind}`, bytes, /X-Wing|ML-?KEM/i.test(kind) ? 4500 : 3072),
    ),
    ...Object.keys(times)
      .filter((name) => name.startsWith('against: '))
      .map((name) => atMost(name, ratio(name, 'ours', 'the other build'), name.endsWith('forwarding') ? 1.05 : 1.03)),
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
