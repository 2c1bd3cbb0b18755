// Values that look like a sealed message and open under no key.
#pragma once

#include "algorithms/suite.h"

namespace hpke {

// The suite that OpenSSL picks when it is given none.
OSSL_HPKE_SUITE RandomGreaseSuite();

void Grease(const SuitePtr& suite, ByteSpan enc, ByteSpan ciphertext);

}  // namespace hpke
