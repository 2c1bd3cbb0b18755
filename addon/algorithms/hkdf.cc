#include "algorithms/hkdf.h"

#include <algorithm>

#include "algorithms/shortcuts.h"
#include "openssl/constant_time.h"

namespace hpke {

Hkdf::Hkdf(const Kdf& kdf) : kdf_(kdf), key_(kdf.info().hash_size), block_(key_.size()) {
  Require(!kdf.info().one_stage, "this operation with a SHAKE KDF", Cause::kUnsupported);
  hmac_.reset(Check(EVP_MAC_CTX_dup(kdf.hmac())));
  Wipe(key_.span());
}

void Hkdf::Begin(ByteView key) {
  // An empty salt stands for a hash's length of zeros (RFC 5869, section 2.2).
  static constexpr std::array<uint8_t, EVP_MAX_MD_SIZE> kZeros{};
  if (key.empty()) key = {kZeros.data(), key_.size()};
  // Two keys are equal only where the key schedule uses one twice, which is public.
  if (shortcuts::kHmacKeepsItsKey && knows_key_ && Declassify(Equal(key, key_.view()))) {
    return Check(EVP_MAC_init(hmac_.get(), nullptr, 0, nullptr));
  }
  knows_key_ = false;
  Check(EVP_MAC_init(hmac_.get(), key.data, key.size, nullptr));
  knows_key_ = key.size == key_.size();
  if (knows_key_) Copy(key_.span(), key);
}

void Hkdf::Add(Pieces pieces) {
  for (const ByteView piece : pieces) {
    if (!piece.empty()) Check(EVP_MAC_update(hmac_.get(), piece.data, piece.size));
  }
}

void Hkdf::Finish(ByteSpan out) {
  size_t written = 0;
  Check(EVP_MAC_final(hmac_.get(), out.data, &written, out.size));
  Require(written == out.size, "HMAC size", Cause::kInternal);
}

SecretBytes Hkdf::Extract(ByteView salt, Pieces ikm) {
  SecretBytes prk(kdf_.info().hash_size);
  Begin(salt);
  Add(ikm);
  Finish(prk.span());
  return prk;
}

SecretBytes Hkdf::Expand(ByteView prk, Pieces info, size_t size) {
  Require(size <= kdf_.info().max_export_size(), "too much output from HKDF");
  SecretBytes output(size);
  ByteSpan rest = output.span();
  for (uint8_t counter = 1; !rest.empty(); counter++) {
    Begin(prk);
    if (counter > 1) Add({block_.view()});
    Add(info);
    Add({{&counter, 1}});
    Finish(block_.span());
    rest = Copy(rest, block_.view().First(std::min(rest.size, block_.size())));
  }
  return output;
}

SecretBytes Hkdf::LabeledExtract(ByteView salt, std::string_view label, ByteView ikm) {
  return Extract(salt, {kdf_.label_prefix(), View(label), ikm});
}

SecretBytes Hkdf::LabeledExpand(ByteView prk, std::string_view label, ByteView info, size_t size) {
  return Expand(prk, {Uint16(size).view(), kdf_.label_prefix(), View(label), info}, size);
}

}  // namespace hpke
