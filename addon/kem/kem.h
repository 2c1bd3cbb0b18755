// This unit runs the KEMs on EVP calls, by RFC 9180, section 4.1, and draft-ietf-hpke-pq.
#pragma once

#include "kem/setup.h"

namespace hpke {

// Encapsulate and Decapsulate take a validated setup, and return the shared secret.
SecretBytes Encapsulate(const Setup& setup, ByteSpan enc);
SecretBytes Decapsulate(const Setup& setup);

// The two exchanges of a private key fail if their result is zero. The first checks the point of
// an `enc`, and the second is between the long-term keys of the auth modes.
SecretBytes ExchangeWithEphemeral(const Suite& suite, const Key& own, ByteView point);
SecretBytes ExchangeLongTerm(const Suite& suite, const Key& own, const Key& peer);

}  // namespace hpke
