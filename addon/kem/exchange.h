// This unit has the three Diffie-Hellman exchanges of a KEM. Each fails if its result is zero.
#pragma once

#include "keys/key.h"

namespace hpke {

// Exchanges a sender's new key with the recipient's key, and writes the new key's point. An empty
// `scalar` asks for a random one.
SecretBytes ExchangeAsEphemeral(const Suite& suite, ByteView scalar, const Key& recipient,
                                ByteSpan point);

// Checks the point in `enc`, and exchanges the recipient's key with it.
SecretBytes ExchangeWithEphemeral(const Suite& suite, const Key& own, ByteView point);

// Exchanges the two long-term keys of the auth modes.
SecretBytes ExchangeLongTerm(const Suite& suite, const Key& own, const Key& peer);

}  // namespace hpke
