// This unit is HKDF (RFC 5869) on OpenSSL's HMAC, with the labelled forms of RFC 9180, section 4.
#pragma once

#include "algorithms/kdf.h"

namespace hpke {

// An Hkdf serves the steps of one operation on one thread, and holds its last key and block until
// it is destroyed. OpenSSL's own HKDF sets up a new HMAC for each step, which costs more than the
// hashing.
class Hkdf {
 public:
  explicit Hkdf(const Kdf& kdf);

  SecretBytes Extract(ByteView salt, Pieces ikm);
  SecretBytes Expand(ByteView prk, Pieces info, size_t size);

  SecretBytes LabeledExtract(ByteView salt, std::string_view label, ByteView ikm);
  SecretBytes LabeledExpand(ByteView prk, std::string_view label, ByteView info, size_t size);

 private:
  void Begin(ByteView key);
  void Add(Pieces pieces);
  void Finish(ByteSpan out);

  const Kdf& kdf_;
  MacCtxPtr hmac_;
  SecretBytes key_;  // `hmac_` is keyed with `key_` whenever `knows_key_` is true.
  bool knows_key_ = true;
  SecretBytes block_;  // `block_` holds T(n) during Expand.
};

}  // namespace hpke
