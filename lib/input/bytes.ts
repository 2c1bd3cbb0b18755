// Byte arguments are read through the built-in getters. They may therefore come from any realm, and none of the
// caller's code runs between a check here and the native call that relies on it.
import { kindOf, outOfMemory, rangeError, tooLarge, typeError } from '../errors';

/** Any `ArrayBuffer` or view of one. */
export type BytesLike = ArrayBufferLike | ArrayBufferView;

/**
 * A `Buffer<ArrayBuffer>`, which `fetch`, `Blob` and WebCrypto take. It is a plain `Buffer` where TypeScript or
 * `@types/node` is too old for that type.
 */
export type Bytes = ReturnType<typeof Buffer.alloc>;

/** Bytes, or a string that stands for its UTF-8. */
export type Data = BytesLike | string;

/** Bytes or a string, as the addon takes them. The addon encodes a string itself, into memory that it wipes. */
export type NativeData = Uint8Array | string;

function getter<T>(prototype: object, name: PropertyKey): (this: unknown) => T {
  return Object.getOwnPropertyDescriptor(prototype, name)?.get as (this: unknown) => T;
}

function viewGetters(prototype: object) {
  return {
    buffer: getter<ArrayBufferLike>(prototype, 'buffer'),
    offset: getter<number>(prototype, 'byteOffset'),
    length: getter<number>(prototype, 'byteLength'),
  };
}

const typedArrayPrototype: Uint8Array = Object.getPrototypeOf(Uint8Array.prototype);
const typedArrayName = getter<string | undefined>(typedArrayPrototype, Symbol.toStringTag);
const typedArray = viewGetters(typedArrayPrototype);
const typedArrayLength = typedArray.length;
const dataView = viewGetters(DataView.prototype);
const bufferLengths = [ArrayBuffer, globalThis.SharedArrayBuffer ?? ArrayBuffer].map((kind) =>
  getter<number>(kind.prototype, 'byteLength'),
);

function isBuffer(value: unknown): value is ArrayBufferLike {
  if (typeof value !== 'object') return false;
  return bufferLengths.some((length) => {
    try {
      return length.call(value) >= 0;
    } catch {
      return false;
    }
  });
}

export const isBytes = (value: unknown): value is BytesLike => ArrayBuffer.isView(value) || isBuffer(value);

/** Makes a view of `value`. It throws if the memory is detached or has shrunk, which would otherwise read as empty. */
function newView(value: BytesLike): Uint8Array {
  if (!ArrayBuffer.isView(value)) return new Uint8Array(value);
  const isTyped = typedArrayName.call(value) !== undefined;
  if (isTyped) typedArrayPrototype.at.call(value, 0);
  const { buffer, offset, length } = isTyped ? typedArray : dataView;
  return new Uint8Array(buffer.call(value), offset.call(value), length.call(value));
}

function toView(name: string, value: unknown, expected: string): Uint8Array {
  if (typedArrayName.call(value) === 'Uint8Array' && typedArrayLength.call(value) > 0) return value as Uint8Array;
  if (!isBytes(value)) {
    const hint = typeof value === 'string' ? ". Decode it first, as in Buffer.from(text, 'hex')" : '';
    throw typeError(`${name} must be ${expected}; got ${kindOf(value)}${hint}`);
  }
  try {
    return newView(value);
  } catch {
    throw typeError(`${name} is detached, or lies outside its resized buffer`);
  }
}

export function lengthOf(data: NativeData): number {
  return typeof data === 'string' ? Buffer.byteLength(data) : typedArrayLength.call(data);
}

function within<T extends NativeData>(name: string, data: T, limit: number, least: number): T {
  const length = lengthOf(data);
  if (length > limit) throw tooLarge(name, length, limit);
  if (length < least) throw rangeError(`${name} is ${length} bytes; it must be at least ${least}`);
  return data;
}

export function readBytes(name: string, value: unknown, limit = Number.POSITIVE_INFINITY, least = 0): Uint8Array {
  return within(name, toView(name, value, 'bytes (a Buffer, an ArrayBuffer or a view)'), limit, least);
}

export function readData(name: string, value: unknown, limit: number, least = 0): NativeData {
  return within(name, typeof value === 'string' ? value : toView(name, value, 'bytes or a string'), limit, least);
}

export function optionalData(name: string, value: unknown, limit: number): NativeData | undefined {
  return value === undefined ? undefined : readData(name, value, limit);
}

/** Returns a plain Buffer over the same memory, whatever the view's class has overridden. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(typedArray.buffer.call(bytes), typedArray.offset.call(bytes), lengthOf(bytes));
}

/** Allocates uninitialised memory outside Node's shared pool. The caller must fill all of it or drop it. */
export function allocate(length: number): Bytes {
  try {
    return Buffer.allocUnsafeSlow(length);
  } catch {
    throw outOfMemory();
  }
}

/** Concatenates the parts into a Buffer that owns its memory. */
export function join(parts: readonly Uint8Array[]): Bytes {
  const joined = allocate(parts.reduce((total, part) => total + lengthOf(part), 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += lengthOf(part);
  }
  return joined;
}

/** Calls `use` with a temporary copy of a secret, and wipes the copy afterwards. */
export function wipingAfter<T>(bytes: Bytes, use: (bytes: Bytes) => T): T {
  try {
    return use(bytes);
  } finally {
    bytes.fill(0);
  }
}
