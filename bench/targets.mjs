// The speed and memory targets, each worked out from one run. A target stands only where users would feel its loss, and
// lies far enough from the usual result that a miss means a regression.
import { paired } from './measure.mjs';
import { PEERS } from './peers.mjs';

const FORWARDING = 'OHTTP forwarding, CPU time';

// The most that each case may take, as a share of its time in a build from before AWS-LC and shared chunk buffers.
const GAINS = {
  open: {
    X25519: 0.78,
    'P-256': 1.03,
    'P-384': 0.42,
    'P-521': 0.88,
    'ML-KEM-768': 0.52,
    'X-Wing': 0.6,
    'a stream': 0.72,
  },
  seal: {
    X25519: 0.57,
    'P-256': 1.03,
    'P-384': 0.4,
    'P-521': 0.82,
    'ML-KEM-768': 0.68,
    'X-Wing': 0.58,
    'a stream': 0.9,
  },
};

function limitAgainstOther(name, gainsAwsLc) {
  if (gainsAwsLc && name.endsWith('forwarding')) return 1;
  const [, work, subject] = /^against: (open|seal) (a stream|\S+(?= base on evp))/.exec(name) ?? [];
  return (gainsAwsLc && GAINS[work]?.[subject]) || 1.05;
}

export function judge({ times, idleContextBytes = {}, gainsAwsLc }) {
  const time = (name, contender = 'ours') => times[name]?.[contender];
  const ratio = (name, over, under = 'ours') => paired(time(name, over), time(name, under));
  const growth = (large, small, ours, floor) => ratio(large, ours, floor) / ratio(small, ours, floor);
  const atLeast = (name, value, limit) => ({ name, value, target: `>= ${limit}`, met: value >= limit });
  const atMost = (name, value, limit) => ({ name, value, target: `<= ${limit}`, met: value <= limit });

  const worst = (work, ours, rival) =>
    Math.max(
      ...Object.keys(times)
        .filter((name) => name.startsWith(work) && time(name, rival))
        .map((name) => ratio(name, ours, rival)),
    );

  return [
    ...['X25519', 'P-256'].flatMap((kem) =>
      ['open', 'seal'].flatMap((work) => [
        atMost(`EVP ${work} ${kem}: against OpenSSL's HPKE in C`, ratio(`${work} ${kem} base`, 'EVP', 'C'), 0.9),
        atMost(
          `EVP ${work} ${kem}: auth against base mode`,
          ratio(`${work} ${kem} auth`, 'EVP', 'EVP in base mode'),
          1.25,
        ),
      ]),
    ),
    ...['open', 'seal'].flatMap((work) => [
      atMost(`EVP ${work} X25519: against AWS-LC's HPKE in C`, worst(work, 'EVP', 'AWS-LC'), 1.05),
      atMost(`EVP ${work}: against Go, worst KEM`, worst(work, 'EVP', 'Go'), 1),
      atMost(`default engine ${work}: against C, worst suite`, worst(work, 'ours', 'C'), 1.3),
    ]),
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
    ...['seal', 'open'].map((work) =>
      atMost(`${work} --stream: CPU against age`, worst(`files: ${work}`, 'ours', 'age'), 1),
    ),
    atMost('start-up: against Node alone', ratio('start-up', 'ours', 'bare Node'), 2),
    ...Object.entries(idleContextBytes).map(([kind, bytes]) =>
      atMost(`bytes of an idle ${kind}`, bytes, /X-Wing|ML-?KEM/i.test(kind) ? 4500 : 3072),
    ),
    ...Object.keys(times)
      .filter((name) => name.startsWith('against: '))
      .map((name) => atMost(name, ratio(name, 'ours', 'the other build'), limitAgainstOther(name, gainsAwsLc))),
  ].filter(({ value }) => Number.isFinite(value));
}

/** How we stand against others depends on the machine and on their releases, so it is only reported. */
export function compare({ times }) {
  return Object.keys(times)
    .filter((name) => /^(open|seal) \S+ base$|^stream 1 KiB$/.test(name))
    .flatMap((name) =>
      [...PEERS, 'node:crypto', 'AWS-LC', 'Go'].map((rival) => ({
        name: `${name}: ${rival}`,
        value: paired(times[name]?.[rival], times[name]?.EVP),
      })),
    )
    .filter(({ value }) => Number.isFinite(value));
}
