// Diffie-Hellman of one private key with many points, on OpenSSL contexts that are set up once.
#pragma once

#include <mutex>
#include <vector>

#include "algorithms/table.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke {

// Threads may share it: each takes a context for itself. Between calls a context holds the private
// key and the last point, and no result.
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

}  // namespace hpke
