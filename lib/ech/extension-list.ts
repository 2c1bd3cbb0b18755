// This file reads and writes the list of extensions that ends a hello and a config.
import type { Bytes } from '../input/bytes';
import type { Builder, Reader } from '../input/wire';

/** An extension of a TLS hello or of an ECH config. */
export interface Extension {
  /** The extension's IANA number. */
  readonly type: number;
  /** The extension's body, without its type and its length. */
  readonly data: Bytes;
}

export function readExtensions(reader: Reader): Extension[] {
  return reader.list(2, 'the extension list', (list) => ({
    type: list.uint(2, "an extension's type"),
    data: list.vector(2, 'an extension'),
  }));
}

export function writeExtensions(builder: Builder, extensions: readonly Extension[]): Builder {
  return builder.list(2, 'the extension list', extensions, (list, { type, data }) =>
    list.uint(2, type).vector(2, 'an extension', data),
  );
}

export function repeatedType(extensions: readonly Extension[]): number | undefined {
  const seen = new Set<number>();
  return extensions.find(({ type }) => seen.size === seen.add(type).size)?.type;
}
