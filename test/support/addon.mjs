// The addon without the TypeScript in front of it. It is the same loaded library that the package uses.
import { binaryPath } from '../../scripts/build/binary.mjs';

const addon = { exports: {} };
process.dlopen(addon, process.env.HPKE_NATIVE_BINARY ?? binaryPath());
export const native = addon.exports;

/** Counts the operations that AWS-LC does during a synchronous `action`. */
export function awsLcOperationsIn(action) {
  const before = native.describe().awsLcOperations;
  action();
  return native.describe().awsLcOperations - before;
}
