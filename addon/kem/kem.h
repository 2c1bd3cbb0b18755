// The KEMs on EVP calls: RFC 9180, section 4.1, and draft-ietf-hpke-pq.
#pragma once

#include "kem/setup.h"

namespace hpke {

// Both take a validated setup, and return the shared secret.
SecretBytes Encapsulate(const Setup& setup, ByteSpan enc);
SecretBytes Decapsulate(const Setup& setup);

}  // namespace hpke
