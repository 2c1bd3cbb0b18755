// This unit runs the KEMs on EVP calls, by RFC 9180, section 4.1, and draft-ietf-hpke-pq.
#pragma once

#include "kem/setup.h"

namespace hpke {

// Encapsulate and Decapsulate take a validated setup, and return the shared secret.
SecretBytes Encapsulate(const Setup& setup, ByteSpan enc);
SecretBytes Decapsulate(const Setup& setup);

}  // namespace hpke
