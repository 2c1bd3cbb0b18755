// Deep comparisons, as in `assert` and Jest, cannot see private fields, and would call any two of our objects
// equal. They do see an own enumerable symbol, which JSON and postMessage leave out.
const IDENTITY = Symbol('identity');

/** Objects are deep-equal only if their `value`s are. By default, this one equals no other. */
export function identify(object: object, value: unknown = Symbol()): void {
  Object.defineProperty(object, IDENTITY, { value, enumerable: true });
}

/** The same for a value that costs something to make. `get` must be one function for all objects of a class. */
export function identifyLazily(object: object, get: (this: unknown) => unknown): void {
  Object.defineProperty(object, IDENTITY, { get, enumerable: true });
}
