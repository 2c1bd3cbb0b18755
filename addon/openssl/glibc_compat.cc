// Newer compilers and libraries call these symbols, which glibc 2.28 and its libstdc++ lack. Our
// own hidden definitions let the binary load there, and on musl.
#include <cstdlib>
#include <new>

#if defined(__GLIBC__) && defined(__GLIBCXX__)
// libstdc++'s headers ask whether the process has only one thread. Zero means that it may have
// more.
extern "C"
    __attribute__((visibility("hidden"))) char single_threaded __asm__("__libc_single_threaded");
char single_threaded = 0;

extern "C" __attribute__((visibility("hidden"), noreturn)) void ThrowBadArrayLength() __asm__(
    "_ZSt28__throw_bad_array_new_lengthv");
void ThrowBadArrayLength() { throw std::bad_array_new_length(); }
#endif

// A libcrypto.a compiled against glibc 2.38 or later calls C23 variants of strtol and its kin,
// which differ only in reading "0b".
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
