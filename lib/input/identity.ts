// Deep comparisons, as in `assert` and Jest, cannot see private fields, and would call any two of our objects
// equal. They do see an own enumerable symbol, which JSON and postMessage leave out.
const IDENTITY = Symbol('identity');

/** Makes `object` deep-equal only to objects with an equal `value`. Without a `value`, it equals no other object. */
export function identify(object: object, value: unknown = Symbol()): void {
  Object.defineProperty(object, IDENTITY, { value, enumerable: true });
}

/** Works like `identify`, but computes the value on demand. `get` must be one function for all objects of a class. */
export function identifyLazily(object: object, get: (this: unknown) => unknown): void {
  Object.defineProperty(object, IDENTITY, { get, enumerable: true });
}
