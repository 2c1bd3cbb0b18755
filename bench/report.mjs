// A run as text, and as a chart.
import { paired } from './measure.mjs';
import { PEERS } from './peers.mjs';

export const figure = (value) =>
  Math.abs(value) >= 100 ? Math.round(value).toLocaleString('en') : value.toPrecision(3);

export function asText({ machine, rivals, times, comparisons, targets }) {
  const lines = [
    machine,
    rivals,
    '',
    'Median µs for one operation, interquartile spread, and time as a multiple of ours.',
  ];
  for (const [name, contenders] of Object.entries(times)) {
    lines.push('', name);
    for (const [contender, { median, spread }] of Object.entries(contenders)) {
      const columns = [
        figure(median),
        `±${(spread * 50).toFixed(1)}%`,
        `${figure(paired(contenders[contender], contenders.ours))}x`,
      ];
      lines.push(`  ${contender.padEnd(20)}${columns.map((column) => column.padStart(10)).join('')}`);
    }
  }
  lines.push('', "Each rival's time as a multiple of ours on evp. These have no target.");
  for (const { name, value } of comparisons) lines.push(`  ${name.padEnd(66)}${figure(value).padStart(8)}`);
  lines.push('', 'Targets');
  for (const { name, value, target, met } of targets) {
    lines.push(`  ${met ? 'met   ' : 'MISSED'}  ${name.padEnd(58)}${figure(value).padStart(8)}  ${target}`);
  }
  return lines.join('\n');
}

const BARS = {
  ours: 'hpke-native',
  EVP: "hpke-native, engine: 'evp'",
  sealInto: 'hpke-native, sealInto',
  'sealInto on EVP': "hpke-native, sealInto, 'evp'",
  C: "OpenSSL's HPKE, from C",
  'AWS-LC': "AWS-LC's HPKE, from C",
  Go: "Go's crypto/hpke",
  'node:crypto': 'hand-written on node:crypto',
  ...Object.fromEntries(PEERS.map((peer) => [peer, `npm: ${peer}`])),
};

/** Bars of operations a second, each case scaled to its fastest. */
export function asChart({ machine, rivals, times }) {
  const [left, width, row] = [210, 400, 22];
  const text = (x, y, content, more = '') => `<text x="${x}" y="${y}"${more}>${content}</text>`;
  const parts = [text(12, 24, `Operations a second, one at a time. ${machine}`, ' font-size="11"')];
  parts.push(text(12, 40, rivals, ' font-size="11"'));
  let y = 48;
  for (const name of ['open X25519 base', 'seal X25519 base', 'open P-256 auth', 'stream 1 KiB'].filter(
    (one) => times[one],
  )) {
    const rates = Object.keys(BARS)
      .filter((one) => times[name][one])
      .map((one) => [one, 1e6 / times[name][one].median]);
    const fastest = Math.max(...rates.map(([, rate]) => rate));
    parts.push(text(12, y + 20, name, ' font-weight="bold"'));
    y += 28;
    for (const [contender, rate] of rates) {
      const length = Math.max(1, Math.round((width * rate) / fastest));
      const label = BARS[contender];
      parts.push(
        text(left - 8, y + 13, label, ' text-anchor="end"'),
        `<rect x="${left}" y="${y}" width="${length}" height="${row - 5}" fill="${label.startsWith('hpke-native') ? '#0b6bcb' : '#b4bcc6'}"/>`,
        text(left + length + 6, y + 13, figure(rate)),
      );
      y += row;
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="700" height="${y + 12}" font-family="sans-serif" font-size="13" role="img">`,
    '<title>Operations a second, by library</title>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...parts,
    '</svg>\n',
  ].join('\n');
}
