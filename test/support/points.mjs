// Points that no key may be used with.
import { flipped, hex } from './helpers.mjs';

const LOW_ORDER = {
  X25519: [
    '00'.repeat(32),
    `01${'00'.repeat(31)}`,
    'e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800',
    '5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157',
    `ec${'ff'.repeat(30)}7f`,
    `ed${'ff'.repeat(30)}7f`,
    `ee${'ff'.repeat(30)}7f`,
    `${'00'.repeat(31)}80`,
  ],
  X448: [
    '00'.repeat(56),
    `01${'00'.repeat(55)}`,
    `fe${'ff'.repeat(27)}fe${'ff'.repeat(27)}`,
    `${'ff'.repeat(28)}fe${'ff'.repeat(27)}`,
    `${'00'.repeat(28)}${'ff'.repeat(28)}`,
  ],
};

/** `valid` with its point, the last part, made invalid in each way. */
export function withBadPoints(kem, valid) {
  const curve = /X25519|X448/.exec(kem)?.[0];
  const size = { 256: 65, 384: 97, 521: 133 }[/P-?(\d+)/.exec(kem)?.[1]];
  const point = valid.subarray(-size);
  const hybridForm = () => Buffer.concat([Buffer.of(6 + (point.at(-1) & 1)), point.subarray(1)]);
  const points = curve ? LOW_ORDER[curve].map(hex) : [Buffer.alloc(size), flipped(point, size * 8 - 8), hybridForm()];
  return points.map((bad) => Buffer.concat([valid.subarray(0, -bad.length), bad]));
}
