// OpenSSL's d2i and i2d functions, on our byte types.
#pragma once

#include "openssl/bytes.h"

namespace hpke {

// Null if `der` is not this structure. If it is, nothing may follow it.
template <typename Pointer, typename Parser>
Pointer ParseDer(ByteView der, Parser parser) {
  const uint8_t* cursor = der.data;
  Pointer parsed(parser(nullptr, &cursor, static_cast<long>(der.size)));
  if (!parsed) RequireMemory();
  Require(!parsed || cursor == der.data + der.size,
          "more data follows the key; give one key at a time", Cause::kInvalidKey);
  return parsed;
}

template <typename T, typename Encoder>
SecretBytes EncodeDer(const T* object, Encoder encoder) {
  const int size = encoder(object, nullptr);
  Check(size);
  SecretBytes der(static_cast<size_t>(size));
  uint8_t* cursor = der.data();
  Check(encoder(object, &cursor));
  RequireMemory();
  return der;
}

}  // namespace hpke
