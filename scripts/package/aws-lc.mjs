// @ts-check
// The AWS-LC of a release. Each CPU has one build, which serves glibc and musl alike.
import { buildAwsLc } from '../build/aws-lc.mjs';

/**
 * The settings that build AWS-LC for a Linux target. On arm64, g++'s default atomics would need glibc.
 * @param {import('./targets.mjs').Target} target
 */
export const awsLcEnv = ({ arch, compiler }) => ({
  CC: compiler.replace('g++', 'gcc'),
  CFLAGS: arch === 'arm64' ? '-mno-outline-atomics' : '',
});

/** @param {import('./targets.mjs').Target} target Only the Linux binaries have AWS-LC, and each of them must. */
export function awsLcFor(target) {
  if (target.platform !== 'linux') return undefined;
  const awsLc = buildAwsLc({ arch: target.arch, env: { HPKE_AWS_LC: process.env.HPKE_AWS_LC, ...awsLcEnv(target) } });
  if (!awsLc) throw new Error('a release needs AWS-LC, and HPKE_AWS_LC is off');
  return awsLc;
}
