#include "openssl/library.h"

#include <openssl/crypto.h>
#include <openssl/opensslv.h>

#include <utility>

#include "openssl/allocator.h"
#include "openssl/failure.h"
#include "openssl/handles.h"

static_assert(OPENSSL_VERSION_MAJOR == HPKE_OPENSSL_MAJOR &&
                  OPENSSL_VERSION_MINOR == HPKE_OPENSSL_MINOR &&
                  OPENSSL_VERSION_PATCH == HPKE_OPENSSL_PATCH,
              "these OpenSSL headers do not belong to the library that the build chose");

namespace hpke {

// lib/native/loader.ts searches the binary for this sentence, to learn which OpenSSL it needs
// before loading it.
#define HPKE_NEEDS(major, minor) \
  "this binary needs the runtime's OpenSSL " OPENSSL_MSTR(major) "." OPENSSL_MSTR(minor) " or " \
                                                                                         "later"

void StartOpenssl() {
  if constexpr (kStaticOpenssl) {
    // The system's openssl.cnf is written for another OpenSSL and may name its modules. An atexit
    // handler would free the library under pool threads that are still running.
    constexpr uint64_t kOptions = OPENSSL_INIT_NO_LOAD_CONFIG | OPENSSL_INIT_NO_ATEXIT;
    static const bool started =
        InstallWipingAllocator() && OPENSSL_init_crypto(kOptions, nullptr) == 1;
    Require(started, "OpenSSL did not start", Cause::kInternal);
  } else {
    Require(std::pair(OPENSSL_version_major(), OPENSSL_version_minor()) >=
                std::pair<unsigned, unsigned>(HPKE_OPENSSL_MAJOR, HPKE_OPENSSL_MINOR),
            HPKE_NEEDS(HPKE_OPENSSL_MAJOR, HPKE_OPENSSL_MINOR), Cause::kUnsupported);
  }
}

const char* OpensslVersion() { return OpenSSL_version(OPENSSL_VERSION_STRING); }

bool IsValidPropertyQuery(const char* query) {
  const LibCtxPtr scratch(Check(OSSL_LIB_CTX_new()));
  return EVP_set_default_properties(scratch.get(), query) == 1;
}

}  // namespace hpke
