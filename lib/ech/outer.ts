// This file checks what RFC 9849, section 6.1, asks of a client's inner and outer hellos.

import { typeError } from '../errors';
import type { Bytes } from '../input/bytes';
import { Reader } from '../input/wire';
import { decodeError } from './errors';
import { extensionData, type Hello, PRE_SHARED_KEY, serverNameOf, TLS_1_3, versionsOf } from './hello';

const SESSION_TICKET = 35;
const EARLY_DATA = 42;
const PSK_KEY_EXCHANGE_MODES = 45;

/** Normalises a host name, since DNS ignores case and a final dot. */
function plainName(name: string): string {
  let end = name.length;
  while (name[end - 1] === '.') end--;
  return name.slice(0, end).toLowerCase();
}

/** Returns the identities and binders of OfferedPsks (RFC 8446, section 4.2.11). */
function pskParts(data: Bytes): Bytes[] {
  const reader = new Reader(data, decodeError);
  const identities = reader.list(2, 'the PSK identities', (list) => {
    const identity = list.vector(2, 'a PSK identity', 1);
    list.bytes(4, "a ticket's age");
    return identity;
  });
  return [...identities, ...reader.list(2, 'the PSK binders', (list) => list.vector(1, 'a PSK binder', 1))];
}

function checkPsk(inner: Hello, outer: Hello): void {
  const [real, shown] = [inner, outer].map((hello) => extensionData(hello, PRE_SHARED_KEY));
  if (!real || !shown) return;
  const secrets = new Set(real.equals(shown) ? [] : pskParts(real).map((part) => part.toString('latin1')));
  if (real.equals(shown) || pskParts(shown).some((part) => secrets.has(part.toString('latin1')))) {
    throw typeError("outer would show the inner hello's ticket or binder; give it random ones, or no pre_shared_key");
  }
  const modes = extensionData(inner, PSK_KEY_EXCHANGE_MODES);
  if (modes && !extensionData(outer, PSK_KEY_EXCHANGE_MODES)?.equals(modes)) {
    throw typeError("outer has a pre_shared_key, so it needs the inner hello's psk_key_exchange_modes");
  }
}

export function checkPair(inner: Hello, outer: Hello, publicName: string): void {
  const [secret, shown] = [inner, outer].map(serverNameOf).map((name) => name && plainName(name));
  if (shown !== undefined && shown === secret && shown !== plainName(publicName)) {
    throw typeError(`outer would show the inner server name; give it the public name, ${publicName}`);
  }
  if (!versionsOf(outer).some((version) => version >= TLS_1_3)) {
    throw typeError('outer must offer TLS 1.3 or later, in supported_versions');
  }
  if (extensionData(inner, SESSION_TICKET)?.length) throw typeError('inner must not hold a session_ticket of TLS 1.2');
  if (extensionData(inner, EARLY_DATA) && !extensionData(outer, EARLY_DATA)) {
    throw typeError('inner offers early_data, so outer must too');
  }
  checkPsk(inner, outer);
}
