// A libcrypto.a compiled against glibc 2.38 or later calls this C23 variant of strtol. Our own
// hidden definition lets the binary load on older systems.
#include <cstdlib>

#if defined(__GLIBC__) && HPKE_STATIC_OPENSSL
// By its symbol, since newer headers would redirect the name back to the function below.
extern "C" long ClassicStrtol(const char* text, char** end, int base) __asm__("strtol");

extern "C" __attribute__((visibility("hidden"))) long C23Strtol(
    const char* text, char** end, int base) __asm__("__isoc23_strtol");

long C23Strtol(const char* text, char** end, int base) { return ClassicStrtol(text, end, base); }
#endif
