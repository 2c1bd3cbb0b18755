// The three Diffie-Hellman exchanges of a KEM. Each fails if its result is zero.
#pragma once

#include "keys/key.h"

namespace hpke {

// A sender's new key with the recipient's. Writes the new key's point. `scalar` is empty for a
// random one.
SecretBytes ExchangeAsEphemeral(const Suite& suite, ByteView scalar, const Key& recipient,
                                ByteSpan point);

// The recipient's key with the point in `enc`, which it checks.
SecretBytes ExchangeWithEphemeral(const Suite& suite, const Key& own, ByteView point);

// The two long-term keys of the auth modes.
SecretBytes ExchangeLongTerm(const Suite& suite, const Key& own, const Key& peer);

}  // namespace hpke
