#include "algorithms/hkdf.h"

#include <algorithm>

namespace hpke {

Hkdf::Hkdf(const Kdf& kdf) : kdf_(kdf) {
  Require(!kdf.info().one_stage, "this operation with a SHAKE KDF", Cause::kUnsupported);
  hmac_.reset(Check(EVP_MAC_CTX_dup(kdf.hmac())));
}

void Hkdf::Begin(ByteView key) {
  // No key means the last one again. An empty salt stands for a block of zeros.
  static constexpr std::array<uint8_t, EVP_MAX_MD_SIZE> kZeros{};
  const bool is_empty = key.empty();
  if (is_empty) key = has_empty_key_ ? ByteView() : ByteView{kZeros.data(), kdf_.info().hash_size};
  has_empty_key_ = false;
  Check(EVP_MAC_init(hmac_.get(), key.data, key.size, nullptr));
  has_empty_key_ = is_empty;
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
  SecretBytes block(size == 0 ? 0 : kdf_.info().hash_size);
  ByteSpan rest = output.span();
  for (uint8_t counter = 1; !rest.empty(); counter++) {
    Begin(prk);
    if (counter > 1) Add({block.view()});
    Add(info);
    Add({{&counter, 1}});
    Finish(block.span());
    rest = Copy(rest, block.view().First(std::min(rest.size, block.size())));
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
