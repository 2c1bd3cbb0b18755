// Grease makes values that look like a sealed message and open under no key.
#pragma once

#include "algorithms/suite.h"

namespace hpke {

void Grease(const SuitePtr& suite, ByteSpan enc, ByteSpan ciphertext);

}  // namespace hpke
