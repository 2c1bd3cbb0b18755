#include "hpke/warm_cipher.h"

#include <array>
#include <mutex>
#include <utility>

namespace hpke {
namespace {

// The only lasting owner of each cipher. One that loses its place while in use goes after that use.
struct Ring {
  std::mutex mutex;
  std::array<std::shared_ptr<EVP_CIPHER_CTX>, WarmCipher::kCapacity> places;
  size_t next = 0;
};

Ring& TheRing() {
  static auto* ring = new Ring;  // never freed, since pool threads may outlive `exit`
  return *ring;
}

}  // namespace

WarmCipher::~WarmCipher() {
  const std::shared_ptr<EVP_CIPHER_CTX> cipher = Get();
  if (!cipher) return;
  Ring& ring = TheRing();
  const std::lock_guard lock(ring.mutex);
  if (ring.places[place_] == cipher) ring.places[place_].reset();
}

void WarmCipher::Keep(std::shared_ptr<EVP_CIPHER_CTX> cipher) {
  Ring& ring = TheRing();
  cipher_ = cipher;
  const std::lock_guard lock(ring.mutex);
  place_ = std::exchange(ring.next, (ring.next + 1) % kCapacity);
  ring.places[place_].swap(cipher);
}

}  // namespace hpke
