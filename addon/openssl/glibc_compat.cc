// A libcrypto.a compiled against glibc 2.38 or later calls C23 variants of strtol and its kin,
// which differ only in reading "0b". Our own hidden definitions let the binary load on older
// systems.
#include <cstdlib>

#if defined(__GLIBC__) && HPKE_STATIC_OPENSSL
// Each is named by its symbol, since newer headers would redirect the classic name back to ours.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define HPKE_FORWARD(Result, name)                                                         \
  extern "C" Result classic_##name(const char* text, char** end, int base) __asm__(#name); \
  extern "C" __attribute__((visibility("hidden")))                                         \
  Result c23_##name(const char* text, char** end, int base) __asm__("__isoc23_" #name);    \
  Result c23_##name(const char* text, char** end, int base) {                              \
    return classic_##name(text, end, base);                                                \
  }
// NOLINTEND(bugprone-macro-parentheses)

HPKE_FORWARD(long, strtol)
HPKE_FORWARD(long long, strtoll)
HPKE_FORWARD(unsigned long, strtoul)
HPKE_FORWARD(unsigned long long, strtoull)
#endif
