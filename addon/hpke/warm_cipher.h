// A keyed cipher context that is kept for the next message, unless its owner has long been idle.
//
// Keying costs as much as a short message, but a keyed AES-GCM takes a kilobyte. So only the last
// ones to be keyed stay, and an older owner keys a new one when it next needs it.
#pragma once

#include <memory>

#include "openssl/handles.h"

namespace hpke {

class WarmCipher {
 public:
  static constexpr size_t kCapacity = 1024;

  WarmCipher() = default;
  WarmCipher(const WarmCipher&) = delete;
  WarmCipher& operator=(const WarmCipher&) = delete;
  // Wipes the key at once.
  ~WarmCipher();

  // Null if there is none, or it has made room for another.
  std::shared_ptr<EVP_CIPHER_CTX> Get() const { return cipher_.lock(); }

  void Keep(std::shared_ptr<EVP_CIPHER_CTX> cipher);

 private:
  std::weak_ptr<EVP_CIPHER_CTX> cipher_;
  size_t place_ = 0;
};

}  // namespace hpke
