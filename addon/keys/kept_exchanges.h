// The results of exchanges between long-term keys, which are the same for every auth-mode message.
//
// One bounded table serves all threads. A key is known by its address, which is safe because its
// destructor takes out, and so wipes, every result that it is part of.
#pragma once

#include <cstddef>

#include "openssl/bytes.h"

namespace hpke {

struct Key;

namespace kept_exchanges {

inline constexpr size_t kCapacity = 4096;

// Empty if there is none.
SecretBytes Find(const Key& own, const Key& peer);

// When the table is full, the result that has gone unused for longest makes room.
void Keep(const Key& own, const Key& peer, ByteView result);

void Forget(const Key& key) noexcept;

size_t Count();

}  // namespace kept_exchanges
}  // namespace hpke
