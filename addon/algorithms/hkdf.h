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
  ~Hkdf();

  SecretBytes Extract(ByteView salt, Pieces ikm);
  void Expand(ByteView prk, Pieces label, Pieces info, ByteSpan out);

  SecretBytes LabeledExtract(ByteView salt, std::string_view label, ByteView ikm);
  SecretBytes LabeledExpand(ByteView prk, std::string_view label, Pieces info, size_t size);
  void LabeledExpand(ByteView prk, std::string_view label, Pieces info, ByteSpan out);

 private:
  void Begin(ByteView key);
  void Add(Pieces pieces);
  void Update(ByteView bytes);
  void Finish(ByteSpan out);

  const Kdf& kdf_;
  const size_t hash_size_;
  MacCtxPtr hmac_;
  std::array<uint8_t, EVP_MAX_MD_SIZE> block_{};  // `block_` holds T(n) during Expand.
  // Short pieces are gathered here, since each call into OpenSSL costs more than copying them.
  std::array<uint8_t, 128> gathered_{};
  size_t gathered_size_ = 0;
};

}  // namespace hpke
