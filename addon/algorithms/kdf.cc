#include "algorithms/kdf.h"

#include <openssl/core_names.h>

#include "openssl/param_list.h"

namespace hpke {
namespace {

constexpr std::array<uint8_t, EVP_MAX_MD_SIZE> kZeros{};

MacCtxPtr FetchHmac(const KdfInfo& info, const char* query) {
  const MacPtr hmac(Check(EVP_MAC_fetch(nullptr, "HMAC", query), Cause::kUnsupported, info.name));
  MacCtxPtr context(Check(EVP_MAC_CTX_new(hmac.get())));
  Params params;
  params.Text(OSSL_MAC_PARAM_DIGEST, info.digest).Text(OSSL_MAC_PARAM_PROPERTIES, query);
  Check(EVP_MAC_init(context.get(), kZeros.data(), info.hash_size, params.get()));
  return context;
}

}  // namespace

SecretBytes Digest(const EVP_MD* digest, Pieces input, size_t size) {
  SecretBytes output(size);
  if (size == 0) return output;
  const DigestCtxPtr context(Check(EVP_MD_CTX_new()));
  Check(EVP_DigestInit_ex2(context.get(), digest, nullptr));
  for (const ByteView piece : input) {
    if (!piece.empty()) Check(EVP_DigestUpdate(context.get(), piece.data, piece.size));
  }
  if ((EVP_MD_get_flags(digest) & EVP_MD_FLAG_XOF) != 0) {
    Check(EVP_DigestFinalXOF(context.get(), output.data(), size));
  } else {
    Require(size == static_cast<size_t>(EVP_MD_get_size(digest)), "digest size", Cause::kInternal);
    Check(EVP_DigestFinal_ex(context.get(), output.data(), nullptr));
  }
  return output;
}

Kdf::Kdf(const KdfInfo& info, ByteView suite_id, const char* query)
    : info_(info),
      label_prefix_(SecretBytes::Join({View("HPKE-v1"), suite_id})),
      digest_(Check(EVP_MD_fetch(nullptr, info.digest, query), Cause::kUnsupported, info.name)),
      hmac_(info.one_stage ? nullptr : FetchHmac(info, query)) {}

ByteView Kdf::empty_salt() const { return {kZeros.data(), info_.hash_size}; }

MacCtxPtr Kdf::NewHmac() const {
  Require(!info_.one_stage, "this operation with a SHAKE KDF", Cause::kUnsupported);
  return MacCtxPtr(Check(EVP_MAC_CTX_dup(hmac_.get())));
}

SecretBytes Kdf::LabeledDerive(ByteView ikm, std::string_view label, ByteView context,
                               size_t size) const {
  return Digest(
      digest_.get(),
      {ikm, label_prefix(), Uint16(label.size()).view(), View(label), Uint16(size).view(), context},
      size);
}

}  // namespace hpke
