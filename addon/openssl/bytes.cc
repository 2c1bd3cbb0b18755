#include "openssl/bytes.h"

#include <openssl/crypto.h>
#include <openssl/rand.h>

#include "openssl/allocator.h"
#include "openssl/library.h"

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace hpke {

bool Equal(ByteView a, ByteView b) {
  return a.size == b.size && (a.empty() || CRYPTO_memcmp(a.data, b.data, a.size) == 0);
}

bool IsZero(ByteView bytes) {
  // All bytes are zero if each byte equals the next one and the first is zero.
  constexpr uint8_t kZero = 0;
  if (bytes.empty()) return true;
  return (CRYPTO_memcmp(bytes.data, bytes.data + 1, bytes.size - 1) |
          CRYPTO_memcmp(bytes.data, &kZero, 1)) == 0;
}

void Wipe(ByteSpan bytes) {
  if (!bytes.empty()) WipeMemory(bytes.data, bytes.size);
}

void ExpectWrite([[maybe_unused]] ByteSpan bytes) {
#if defined(MADV_HUGEPAGE)
  constexpr size_t kHugePage = size_t{2} << 20;
  if (bytes.size < 2 * kHugePage) return;
  const ByteSpan aligned = bytes.From(-reinterpret_cast<uintptr_t>(bytes.data) % kHugePage);
  madvise(aligned.data, aligned.size - aligned.size % kHugePage, MADV_HUGEPAGE);
#endif
}

SecretBytes::SecretBytes(size_t size) {
  if (size == 0) return;
  bytes_ = {static_cast<uint8_t*>(OPENSSL_malloc(size)), size};
  if (bytes_.data == nullptr) throw Failure{Cause::kOutOfMemory};
  ExpectWrite(bytes_);
}

SecretBytes::~SecretBytes() {
  if (bytes_.data == nullptr) return;
  // With a static OpenSSL, our allocator wipes the block as it frees it.
  if (!kStaticOpenssl) Wipe(bytes_);
  OPENSSL_free(bytes_.data);
}

SecretBytes SecretBytes::Join(Pieces pieces) {
  size_t total = 0;
  for (const ByteView piece : pieces) total += piece.size;
  SecretBytes joined(total);
  ByteSpan rest = joined.span();
  for (const ByteView piece : pieces) rest = Copy(rest, piece);
  return joined;
}

SecretBytes SecretBytes::Random(size_t size) {
  SecretBytes bytes(size);
  Check(RAND_priv_bytes_ex(nullptr, bytes.data(), size, 0));
  return bytes;
}

}  // namespace hpke
