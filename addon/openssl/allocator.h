// This allocator makes our static OpenSSL wipe every block that it frees. OpenSSL otherwise frees
// some secrets unwiped: the shared secret as HKDF's salt, NIST scalars after a multiplication, and
// private keys in its DER decoders. test/addon/memory_test.cc finds them.
#pragma once

#include <cstddef>

namespace hpke {

void WipeMemory(void* memory, size_t size);

// Installs the allocator, which works only before OpenSSL's first allocation. Hooks that are
// already set stay in use underneath.
bool InstallWipingAllocator();

}  // namespace hpke
