// Declassify marks a value that depends on a secret and that the code may still branch on.
#pragma once

#if defined(HPKE_CHECK_CONSTANT_TIME)
#include <valgrind/memcheck.h>
#endif

namespace hpke {

// Returns `value`. The constant-time check then treats it as public, so each call gives its reason.
template <typename T>
T Declassify(T value) {
#if defined(HPKE_CHECK_CONSTANT_TIME)
  VALGRIND_MAKE_MEM_DEFINED(&value, sizeof(value));
#endif
  return value;
}

}  // namespace hpke
