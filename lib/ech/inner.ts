// This file encodes and decodes EncodedClientHelloInner (RFC 9849, section 5.1).
import type { Bytes } from '../input/bytes';
import { Builder, hex16, Reader } from '../input/wire';
import { decodeError, illegalParameter } from './errors';
import { INNER } from './extension';
import type { Extension } from './extension-list';
import {
  checkUnique,
  ECH,
  extensionData,
  extensionList,
  type Hello,
  OUTER_EXTENSIONS,
  PRE_SHARED_KEY,
  readHelloBody,
  serverNameOf,
  TLS_1_3,
  versionsOf,
  writeHelloBody,
} from './hello';

const MAX_REFERENCES = 127;
const NEVER_REFERENCED = [ECH, OUTER_EXTENSIONS];

/** Checks what RFC 9849, section 7.1, asks of every inner hello. */
export function checkInner(inner: Hello): void {
  const marker = extensionData(inner, ECH);
  if (marker?.length !== 1 || marker[0] !== INNER) {
    throw illegalParameter('the inner hello needs an encrypted_client_hello extension of type inner');
  }
  const versions = versionsOf(inner);
  if (versions.length === 0 || versions.some((version) => version < TLS_1_3)) {
    throw illegalParameter('the inner hello offers TLS 1.2 or below');
  }
}

/** Expands ech_outer_extensions in one pass, so that each extension is copied at most once (RFC 9849, appendix A). */
function referenced(encoded: Hello, outer: Hello): Extension[] {
  let next = 0;
  return extensionList(encoded, OUTER_EXTENSIONS, 1, (list) => list.uint(2, 'an extension type')).map((type) => {
    if (NEVER_REFERENCED.includes(type)) throw illegalParameter(`ech_outer_extensions names ECH's own ${hex16(type)}`);
    while (next < outer.extensions.length) {
      const extension = outer.extensions[next++];
      if (extension?.type === type) return extension;
    }
    throw illegalParameter(`ech_outer_extensions names ${hex16(type)}, which is missing, repeated or out of order`);
  });
}

export function decodeInner(plaintext: Bytes, outer: Hello): Hello {
  const reader = new Reader(plaintext, decodeError);
  const encoded = readHelloBody(reader);
  if (reader.bytes(reader.remaining, 'the padding').some((byte) => byte !== 0)) {
    throw illegalParameter("the inner hello's padding is not all zeros");
  }
  if (encoded.sessionId.length > 0) throw illegalParameter('the encoded inner hello has a session ID of its own');

  const extensions = encoded.extensions.flatMap((extension) =>
    extension.type === OUTER_EXTENSIONS ? referenced(encoded, outer) : extension,
  );
  checkUnique(extensions);
  const inner = { ...encoded, sessionId: outer.sessionId, extensions };
  checkInner(inner);
  return inner;
}

/** Finds the run of inner extensions that saves most bytes when it is replaced by references to the outer hello. */
function bestRun(inner: readonly Extension[], outer: readonly Extension[]): { start: number; end: number } {
  const places = new Map(outer.map(({ type }, index) => [type, index]));
  // A reference costs two bytes where the extension's header cost four. The list itself costs five.
  let best = { start: 0, end: 0, saving: 5 };
  let run = { start: 0, end: 0, saving: 0 };
  let previous = -1;
  for (const [index, { type, data }] of inner.entries()) {
    const place = places.get(type) ?? -1;
    if (type === ECH || type === PRE_SHARED_KEY || !outer[place]?.data.equals(data)) continue;
    const continues = run.end === index && place > previous && index - run.start < MAX_REFERENCES;
    run = {
      start: continues ? run.start : index,
      end: index + 1,
      saving: (continues ? run.saving : 0) + data.length + 2,
    };
    previous = place;
    if (run.saving > best.saving) best = run;
  }
  return best;
}

function compress(inner: readonly Extension[], outer: readonly Extension[]): readonly Extension[] {
  const { start, end } = bestRun(inner, outer);
  if (start === end) return inner;
  const data = new Builder().list(1, 'ech_outer_extensions', inner.slice(start, end), (list, { type }) =>
    list.uint(2, type),
  );
  return [...inner.slice(0, start), { type: OUTER_EXTENSIONS, data: data.build() }, ...inner.slice(end)];
}

/** Encodes an inner hello, compressed and padded as RFC 9849, section 6.1.3, recommends. */
export function encodeInner(inner: Hello, outer: Hello, maxNameLength: number): Bytes {
  const extensions = compress(inner.extensions, outer.extensions);
  const body = writeHelloBody(new Builder(), { ...inner, sessionId: Buffer.alloc(0), extensions }).build();
  const name = serverNameOf(inner);
  const namePadding = name === undefined ? maxNameLength + 9 : Math.max(0, maxNameLength - name.length);
  const padded = Buffer.alloc(Math.ceil((body.length + namePadding) / 32) * 32);
  padded.set(body);
  return padded;
}
