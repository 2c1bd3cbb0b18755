// These functions wrap OpenSSL's DER functions for our byte types.
#pragma once

#include <openssl/x509.h>

#include <optional>

#include "openssl/bytes.h"

namespace hpke {

// Parses `der`, or returns null if it is another structure. It fails if more data follows the
// structure, other than zeros where `may_be_padded`.
template <typename Pointer, typename Parser>
Pointer ParseDer(ByteView der, Parser parser, bool may_be_padded = false) {
  const uint8_t* cursor = der.data;
  Pointer parsed(parser(nullptr, &cursor, static_cast<long>(der.size)));
  if (!parsed) RequireMemory();
  const ByteView rest = parsed ? der.From(static_cast<size_t>(cursor - der.data)) : ByteView();
  RequireOfKey(rest.empty() || (may_be_padded && IsZero(rest)),
               "more data follows the key; give one key at a time");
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

// Takes the first element off `rest`, and returns its contents, or nothing if it has another tag.
inline std::optional<ByteView> TakeElement(ByteView& rest, int wanted_tag,
                                           int wanted_class = V_ASN1_UNIVERSAL) {
  const uint8_t* cursor = rest.data;
  long size = 0;
  int tag = 0;
  int tag_class = 0;
  const auto most = static_cast<long>(rest.size);
  if (rest.empty() || (ASN1_get_object(&cursor, &size, &tag, &tag_class, most) & 0x80) != 0) {
    rest = {};
    return std::nullopt;
  }
  rest = rest.From(static_cast<size_t>(cursor - rest.data));
  const ByteView contents = rest.First(static_cast<size_t>(size));
  rest = rest.From(contents.size);
  if (tag_class != wanted_class || tag != wanted_tag) return std::nullopt;
  return contents;
}

// Returns the contents of `der` if it is exactly one element with this tag, and otherwise no bytes.
inline ByteView Unwrap(ByteView der, int tag, int tag_class = V_ASN1_UNIVERSAL) {
  const std::optional<ByteView> contents = TakeElement(der, tag, tag_class);
  return der.empty() ? contents.value_or(ByteView()) : ByteView();
}

inline int NidOf(const X509_ALGOR* algorithm) { return OBJ_obj2nid(algorithm->algorithm); }

inline int ParameterTypeOf(const X509_ALGOR* algorithm) {
  return algorithm->parameter != nullptr ? algorithm->parameter->type : V_ASN1_UNDEF;
}

}  // namespace hpke
