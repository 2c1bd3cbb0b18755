// This unit has a suite's KDF with its algorithms fetched, and the one-stage KDFs of
// draft-ietf-hpke-hpke.
#pragma once

#include <array>
#include <string_view>

#include "algorithms/table.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke {

// Uint16 holds a number as two big-endian bytes, which RFC 9180 writes as I2OSP(value, 2).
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

// Threads may share a Kdf.
class Kdf {
 public:
  Kdf(const KdfInfo& info, ByteView suite_id, const char* query);

  const KdfInfo& info() const { return info_; }
  const EVP_MD* digest() const { return digest_.get(); }

  // Returns the start of every label, which is "HPKE-v1" and the suite's identifier.
  ByteView label_prefix() const { return label_prefix_.view(); }

  // An empty salt stands for a hash's length of zeros (RFC 5869, section 2.2).
  ByteView empty_salt() const;

  // Returns a new HMAC of a two-stage KDF.
  MacCtxPtr NewHmac() const;

  // Derives bytes with a one-stage KDF.
  SecretBytes LabeledDerive(ByteView ikm, std::string_view label, ByteView context,
                            size_t size) const;

 private:
  const KdfInfo& info_;
  SecretBytes label_prefix_;
  DigestPtr digest_;
  MacCtxPtr hmac_;  // Copying this one saves a fetch and its lock.
};

}  // namespace hpke
