// This unit caches the exchanges between long-term keys, whose results are the same for every
// auth-mode message.
#pragma once

#include <atomic>
#include <cstddef>

#include "openssl/bytes.h"

namespace hpke {

// Each key has one ExchangeCache, which is its part of a bounded table that all threads share. The
// table knows it by its address. That is safe because its destructor removes and wipes all of its
// results.
class ExchangeCache {
 public:
  static constexpr size_t kCapacity = 4096;

  ~ExchangeCache();

  // Returns the cached result of the exchange with `peer`, or no bytes if there is none.
  SecretBytes Find(const ExchangeCache& peer) const;

  // Caches a result. When the table is full, the least recently used result is removed.
  void Store(ExchangeCache& peer, ByteView result);

  // Returns the number of results in the whole table.
  static size_t Count();

 private:
  std::atomic<bool> used_{false};
};

}  // namespace hpke
