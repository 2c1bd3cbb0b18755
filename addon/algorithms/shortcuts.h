// Shortcuts for the OpenSSL that we link ourselves, and no other.
//
// They go past the providers, or lean on how OpenSSL is known to behave where its manual promises
// nothing. On an OpenSSL that someone else configures they can give a wrong secret with no error.
// Every such shortcut is in this unit.
#pragma once

#include <mutex>
#include <vector>

#include "algorithms/table.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"
#include "openssl/library.h"

namespace hpke::shortcuts {

// A static copy has the default provider alone. Its source was read up to this version.
inline constexpr bool kAllowed =
    kStaticOpenssl && HPKE_OPENSSL_MAJOR == 3 && HPKE_OPENSSL_MINOR <= 5;

// The manual lets EVP write its output over its input, and says nothing of OSSL_HPKE.
inline constexpr bool kOsslHpkeWorksInPlace = kAllowed;

// The default provider's HMAC takes a null key to mean the last one, and then skips its keying.
inline constexpr bool kHmacKeepsItsKey = kAllowed;

// After `encap`, an auth-mode context has no use for its copy of the sender's key, which on a NIST
// curve is half of its memory. It cannot be unset, only replaced.
void DropSenderKey(OSSL_HPKE_CTX* context);

// A new key's exchange with a checked one, which is given in both forms. Writes the new key's
// point. `scalar` is valid, or else empty for a random one. Gives nothing for X448.
SecretBytes ExchangeAsEphemeral(const Group& group, ByteView scalar, EVP_PKEY* peer,
                                ByteView peer_point, ByteSpan point);

// One private key's exchanges with many points, on contexts that are set up once. Threads may share
// it. Between calls a context holds the private key and the last point, and no result.
class Exchangers {
 public:
  // Fails as a bad `enc` for a point that is off the curve or of low order.
  SecretBytes Exchange(const Group& group, EVP_PKEY* own, ByteView point);

 private:
  struct Exchanger {
    PkeyCtxPtr context;
    PkeyPtr peer;
  };

  Exchanger Take();

  std::mutex mutex_;
  // Never more than the threads that have used the key at once.
  std::vector<Exchanger> idle_;
};

}  // namespace hpke::shortcuts
