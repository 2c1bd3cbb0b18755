// A reply's salt, which is the request's `enc` and then a nonce (RFC 9458, section 4.4).
#pragma once

#include "algorithms/kdf.h"

namespace hpke {

// HMAC hashes a key that is longer than its block (RFC 2104). So of a post-quantum `enc`, which
// would be most of an idle context, only the state of that hash is kept.
class ReplySalt {
 public:
  ReplySalt() = default;
  ReplySalt(const Kdf& kdf, ByteView enc);

  SecretBytes With(ByteView nonce) const;

 private:
  SecretBytes enc_;
  DigestCtxPtr hash_;
};

}  // namespace hpke
