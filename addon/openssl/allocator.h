// Makes our static OpenSSL wipe every block that it frees.
//
// Left to itself it frees some secrets as they are: the shared secret as HKDF's salt, NIST scalars
// after a multiplication, and private keys in its DER decoders. test/addon/memory_test.cc finds
// them.
#pragma once

namespace hpke {

// Works only before OpenSSL's first allocation. Allocator hooks that are already set stay in use
// underneath.
bool InstallWipingAllocator();

}  // namespace hpke
