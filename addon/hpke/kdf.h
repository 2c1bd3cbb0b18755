// The labelled KDF functions: RFC 9180, section 4, and draft-ietf-hpke-hpke for one-stage KDFs.
#pragma once

#include <array>
#include <string_view>

#include "hpke/algorithms.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke {

// I2OSP(value, 2).
class Uint16 {
 public:
  explicit Uint16(size_t value)
      : bytes_{static_cast<uint8_t>(value >> 8), static_cast<uint8_t>(value)} {
    Require(value <= UINT16_MAX, "a length does not fit in 16 bits");
  }
  ByteView view() const { return {bytes_.data(), bytes_.size()}; }

 private:
  std::array<uint8_t, 2> bytes_;
};

// Hashes the pieces as one input. An extendable-output function gives any size.
SecretBytes Digest(const EVP_MD* digest, Pieces input, size_t size);

// Immutable, so threads may share it.
class Kdf {
 public:
  Kdf(const KdfInfo& info, SecretBytes suite_id, const char* query);

  const KdfInfo& info() const { return info_; }
  const EVP_MD* digest() const { return digest_.get(); }

  // Two-stage KDFs.
  SecretBytes LabeledExtract(ByteView salt, std::string_view label, ByteView ikm) const;
  SecretBytes LabeledExpand(ByteView prk, std::string_view label, Pieces info, size_t size) const;

  // One-stage KDFs.
  SecretBytes LabeledDerive(ByteView ikm, std::string_view label, ByteView context,
                            size_t size) const;

 private:
  const KdfInfo& info_;
  SecretBytes suite_id_;
  DigestPtr digest_;
  // Never used but to be copied, which saves a fetch and its lock on each call.
  MacCtxPtr extract_;
  KdfCtxPtr expand_;
};

}  // namespace hpke
