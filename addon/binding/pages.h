// Page faults, not encryption, are most of the time that it takes to fill a large new buffer.
#pragma once

#include "openssl/bytes.h"

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace hpke::binding {

// Asks for huge pages under memory that is about to be written whole. Only a hint.
inline void ExpectWrite([[maybe_unused]] ByteSpan bytes) {
#if defined(MADV_HUGEPAGE)
  constexpr size_t kHugePage = size_t{2} << 20;
  if (bytes.size < 2 * kHugePage) return;
  const ByteSpan aligned = bytes.From(-reinterpret_cast<uintptr_t>(bytes.data) % kHugePage);
  madvise(aligned.data, aligned.size - aligned.size % kHugePage, MADV_HUGEPAGE);
#endif
}

}  // namespace hpke::binding
