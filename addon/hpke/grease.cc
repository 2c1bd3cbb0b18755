#include "hpke/grease.h"

#include <openssl/rand.h>

#include "kem/kem.h"

namespace hpke {

void Grease(const SuitePtr& suite, ByteSpan enc, ByteSpan ciphertext) {
  Require(enc.size == suite->kem().enc_size() && ciphertext.size >= kTagSize &&
              ciphertext.size <= kMaxMessageSize + kTagSize,
          "the output buffer for GREASE has the wrong size");
  if (suite->route().GoesToOsslHpke() && ciphertext.size > kTagSize) {
    const OSSL_HPKE_SUITE wanted = suite->ids();
    OSSL_HPKE_SUITE chosen{};
    Check(OSSL_HPKE_get_grease_value(&wanted, &chosen, enc.data, &enc.size, ciphertext.data,
                                     ciphertext.size, nullptr, suite->query()));
    return;
  }
  // `enc` comes from a real encapsulation, since random bytes are not distributed like an ML-KEM
  // ciphertext.
  Setup setup;
  setup.suite = suite;
  setup.recipient_key = GenerateKey(*suite);
  Encapsulate(setup, enc);
  Check(RAND_bytes_ex(nullptr, ciphertext.data, ciphertext.size, 0));
}

}  // namespace hpke
