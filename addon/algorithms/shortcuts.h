// These shortcuts are only for the OpenSSL that we link ourselves. They go past the providers, or
// lean on how OpenSSL is known to behave where its manual promises nothing. On an OpenSSL that
// someone else configures they can give a wrong secret with no error. Every such shortcut is in
// this unit.
#pragma once

#include <mutex>
#include <vector>

#include "algorithms/table.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"
#include "openssl/library.h"

namespace hpke::shortcuts {

// Shortcuts need a static OpenSSL, which has only the default provider, in a version whose source
// we have read.
inline constexpr bool kAllowed =
    kStaticOpenssl && HPKE_OPENSSL_MAJOR == 3 && HPKE_OPENSSL_MINOR <= 5;

// The manual lets EVP write its output over its input, and says nothing of OSSL_HPKE.
inline constexpr bool kOsslHpkeWorksInPlace = kAllowed;

// The default provider's HMAC takes a null key to mean the last one, and then skips its keying.
inline constexpr bool kHmacKeepsItsKey = kAllowed;

// Frees an auth-mode context's copy of the sender's key, which is unused after `encap` and is half
// of its memory on a NIST curve. OpenSSL cannot unset the key, so it is replaced with an empty one.
void DropSenderKey(OSSL_HPKE_CTX* context);

// Exchanges a new ephemeral key with a checked peer, and writes the new key's point. `scalar` is
// valid, or empty for a random one. X448 has no shortcut, so it returns no bytes.
SecretBytes ExchangeAsEphemeral(const Group& group, ByteView scalar, EVP_PKEY* peer,
                                ByteView peer_point, ByteSpan point);

// Exchangers runs one private key's exchanges with many points, on contexts that are set up once.
// Threads may share it. Between calls a context holds the private key and the last point, and no
// result.
class Exchangers {
 public:
  // Exchanges `own` with `point`. A point that is off the curve or of low order fails as a bad
  // `enc`.
  SecretBytes Exchange(const Group& group, EVP_PKEY* own, ByteView point);

 private:
  struct Exchanger {
    PkeyCtxPtr context;
    PkeyPtr peer;
  };

  Exchanger Take();

  std::mutex mutex_;
  // There are never more idle exchangers than threads that have used the key at once.
  std::vector<Exchanger> idle_;
};

}  // namespace hpke::shortcuts
