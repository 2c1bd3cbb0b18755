#include "openssl/allocator.h"

#include <openssl/crypto.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>

#include "openssl/failure.h"

namespace hpke {
namespace {

// A Header in front of each block holds its size, which `free` is not told. The block must stay as
// aligned as `malloc` makes it, which under MSVC is more than `max_align_t` says.
struct alignas(std::max(alignof(std::max_align_t), size_t{16})) Header {
  size_t size;
};

// These hooks are null unless other code set its own allocator before we did.
CRYPTO_malloc_fn hooked_malloc = nullptr;
CRYPTO_free_fn hooked_free = nullptr;

Header* HeaderOf(void* block) { return static_cast<Header*>(block) - 1; }

void* Allocate(size_t size, const char* file, int line) {
  if (size == 0 || size > SIZE_MAX - sizeof(Header)) return nullptr;
  const size_t total = sizeof(Header) + size;
  auto* header = static_cast<Header*>(hooked_malloc != nullptr ? hooked_malloc(total, file, line)
                                                               : std::malloc(total));
  if (header == nullptr) {
    NoteFailedAllocation();
    return nullptr;
  }
  header->size = size;
  return header + 1;
}

void Free(void* block, const char* file, int line) {
  if (block == nullptr) return;
  Header* header = HeaderOf(block);
  WipeMemory(block, header->size);
  hooked_free != nullptr ? hooked_free(header, file, line) : std::free(header);
}

// Reallocate always moves the block, since `realloc` would leave the old bytes unwiped.
void* Reallocate(void* block, size_t size, const char* file, int line) {
  void* moved = Allocate(size, file, line);
  if (moved == nullptr && size > 0) return nullptr;
  if (moved != nullptr && block != nullptr) {
    std::memcpy(moved, block, std::min(size, HeaderOf(block)->size));
  }
  Free(block, file, line);
  return moved;
}

}  // namespace

void WipeMemory(void* memory, size_t size) {
  // The pointer to memset is volatile, so that the compiler cannot drop the wipe. It is several
  // times faster than OPENSSL_cleanse.
  static void* (*const volatile fill)(void*, int, size_t) = std::memset;
  fill(memory, 0, size);
}

bool InstallWipingAllocator() {
  CRYPTO_malloc_fn current_malloc = nullptr;
  CRYPTO_free_fn current_free = nullptr;
  CRYPTO_get_mem_functions(&current_malloc, nullptr, &current_free);
  if (current_malloc != CRYPTO_malloc) {
    hooked_malloc = current_malloc;
    hooked_free = current_free;
  }
  return CRYPTO_set_mem_functions(Allocate, Reallocate, Free) == 1;
}

}  // namespace hpke
