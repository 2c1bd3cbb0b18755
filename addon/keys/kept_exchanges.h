// The results of exchanges between long-term keys, which are the same for every auth-mode message.
#pragma once

#include <atomic>
#include <cstddef>

#include "openssl/bytes.h"

namespace hpke {

// One key's part in a bounded table that serves all threads. It is known there by its address,
// which is safe because its destructor takes out, and so wipes, every result that it is part of.
class KeptExchanges {
 public:
  static constexpr size_t kCapacity = 4096;

  KeptExchanges() = default;
  KeptExchanges(const KeptExchanges&) = delete;
  KeptExchanges& operator=(const KeptExchanges&) = delete;
  ~KeptExchanges();

  // Empty if there is none.
  SecretBytes Find(const KeptExchanges& peer) const;

  // When the table is full, the result that has gone unused for longest makes room.
  void Keep(KeptExchanges& peer, ByteView result);

  // In the whole table.
  static size_t Count();

 private:
  std::atomic<bool> used_{false};
};

}  // namespace hpke
