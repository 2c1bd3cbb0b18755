// The key schedule turns the KEM's shared secret into a context's secrets (RFC 9180, section 5.1).
#pragma once

#include "kem/setup.h"

namespace hpke {

// Returns the key, the base nonce and the exporter secret, joined. The last may be left out unless
// the context `exports`.
SecretBytes KeySchedule(const Setup& setup, ByteView shared_secret, bool exports);

}  // namespace hpke
