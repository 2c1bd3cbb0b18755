#include "algorithms/hkdf.h"

#include <algorithm>

namespace hpke {

Hkdf::Hkdf(const Kdf& kdf) : kdf_(kdf), hash_size_(kdf.info().hash_size), hmac_(kdf.NewHmac()) {}

Hkdf::~Hkdf() {
  Wipe({block_.data(), block_.size()});
  Wipe({gathered_.data(), gathered_.size()});
}

void Hkdf::Begin(ByteView key) {
  gathered_size_ = 0;
  if (key.empty()) key = kdf_.empty_salt();
  Check(EVP_MAC_init(hmac_.get(), key.data, key.size, nullptr));
}

void Hkdf::Add(Pieces pieces) {
  const ByteSpan gathered{gathered_.data(), gathered_.size()};
  for (const ByteView piece : pieces) {
    if (piece.size <= gathered.size - gathered_size_) {
      Copy(gathered.From(gathered_size_), piece);
      gathered_size_ += piece.size;
    } else {
      Update(gathered.First(std::exchange(gathered_size_, 0)));
      Update(piece);
    }
  }
}

void Hkdf::Update(ByteView bytes) {
  if (!bytes.empty()) Check(EVP_MAC_update(hmac_.get(), bytes.data, bytes.size));
}

void Hkdf::Finish(ByteSpan out) {
  Update({gathered_.data(), gathered_size_});
  size_t written = 0;
  Check(EVP_MAC_final(hmac_.get(), out.data, &written, out.size));
  Require(written == out.size, "HMAC size", Cause::kInternal);
}

SecretBytes Hkdf::Extract(ByteView salt, Pieces ikm) {
  SecretBytes prk(hash_size_);
  Begin(salt);
  Add(ikm);
  Finish(prk.span());
  return prk;
}

void Hkdf::Expand(ByteView prk, Pieces label, Pieces info, ByteSpan out) {
  Require(out.size <= kdf_.info().max_export_size(), "too much output from HKDF");
  const ByteSpan block{block_.data(), hash_size_};
  for (uint8_t counter = 1; !out.empty(); counter++) {
    Begin(prk);
    if (counter > 1) Add({block});
    Add(label);
    Add(info);
    Add({{&counter, 1}});
    Finish(block);
    out = Copy(out, block.First(std::min(out.size, block.size)));
  }
}

SecretBytes Hkdf::LabeledExtract(ByteView salt, std::string_view label, ByteView ikm) {
  return Extract(salt, {kdf_.label_prefix(), View(label), ikm});
}

void Hkdf::LabeledExpand(ByteView prk, std::string_view label, Pieces info, ByteSpan out) {
  Expand(prk, {Uint16(out.size).view(), kdf_.label_prefix(), View(label)}, info, out);
}

SecretBytes Hkdf::LabeledExpand(ByteView prk, std::string_view label, Pieces info, size_t size) {
  SecretBytes output(size);
  LabeledExpand(prk, label, info, output.span());
  return output;
}

}  // namespace hpke
