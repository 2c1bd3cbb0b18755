// JavaScript drops an argument that a function does not declare. Here that could be a sender's key or a passphrase, so
// every public member refuses one.
import { surplusArgument } from '../errors';

const isIndex = (value: unknown): value is number => Number.isInteger(value) && (value as number) >= 0;

/** Drops the index that `Array.from` and an iterator's `map` pass where a second argument would be. */
export const unlessIndex = (value: unknown): unknown => (isIndex(value) ? undefined : value);

const isFromMap = (args: ArrayLike<unknown>): boolean =>
  args.length === 3 && isIndex(args[1]) && Array.isArray(args[2]) && Object.is(args[2][args[1]], args[0]);

/** Throws if `args` has anything but `undefined`, or a callback's index and array, past the first `count`. */
export function refuseSurplus(name: string, args: ArrayLike<unknown>, count: number): void {
  if (args.length <= count) return;
  const end = isFromMap(args) || (args.length === 2 && isIndex(args[1])) ? 1 : args.length;
  for (let index = count; index < end; index++) {
    if (args[index] !== undefined) throw surplusArgument(name, count, args[index]);
  }
}

type Method = (this: unknown, ...args: unknown[]) => unknown;

const TAKES_ANYTHING = ['constructor', 'dispose', 'toString', 'toJSON'];

function guarded(name: string, method: Method, isOwner: (value: unknown) => boolean): Method {
  const { length } = method;
  const isAsync = Object.prototype.toString.call(method) === '[object AsyncFunction]';
  function guard(this: unknown, ...args: unknown[]): unknown {
    // The method itself reports a wrong `this`.
    if (args.length <= length || !isOwner(this)) return method.apply(this, args);
    try {
      refuseSurplus(name, args, length);
    } catch (error) {
      if (isAsync) return Promise.reject(error);
      throw error;
    }
    return isFromMap(args) ? method.call(this, args[0]) : method.apply(this, args);
  }
  return Object.defineProperties(guard, { name: { value: name }, length: { value: length } });
}

/** Makes the methods of these classes refuse surplus arguments. A method's `length` counts, so none may have a default. */
export function guardMethods(...classes: Array<{ readonly prototype: object }>): void {
  for (const type of classes) {
    for (const owner of [type, type.prototype]) {
      const isOwner = (value: unknown): boolean =>
        owner === type || Object.prototype.isPrototypeOf.call(owner, value as object);
      for (const name of Object.getOwnPropertyNames(owner)) {
        const method: unknown = Object.getOwnPropertyDescriptor(owner, name)?.value;
        if (typeof method !== 'function' || TAKES_ANYTHING.includes(name)) continue;
        Object.defineProperty(owner, name, { value: guarded(name, method as Method, isOwner) });
      }
    }
  }
}
