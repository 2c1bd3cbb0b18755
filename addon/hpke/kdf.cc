#include "hpke/kdf.h"

#include <openssl/core_names.h>

#include "openssl/param_list.h"

namespace hpke {
namespace {

constexpr std::string_view kVersion = "HPKE-v1";

// HKDF-Extract is HMAC keyed with the salt. Unlike EVP_KDF, EVP_MAC takes its input in pieces,
// so a large `info` is never copied.
MacCtxPtr NewExtract(const KdfInfo& info, const char* query) {
  const MacPtr hmac(Check(EVP_MAC_fetch(nullptr, "HMAC", query), Cause::kUnsupported, info.name));
  MacCtxPtr context(Check(EVP_MAC_CTX_new(hmac.get())));
  const std::array<uint8_t, EVP_MAX_MD_SIZE> empty_salt{};
  Params params;
  params.Text(OSSL_MAC_PARAM_DIGEST, info.digest).Text(OSSL_MAC_PARAM_PROPERTIES, query);
  Check(EVP_MAC_init(context.get(), empty_salt.data(), info.hash_size, params.get()));
  return context;
}

KdfCtxPtr NewExpand(const KdfInfo& info, const char* query) {
  const KdfPtr hkdf(Check(EVP_KDF_fetch(nullptr, "HKDF", query), Cause::kUnsupported, info.name));
  KdfCtxPtr context(Check(EVP_KDF_CTX_new(hkdf.get())));
  Params params;
  params.Text(OSSL_KDF_PARAM_MODE, "EXPAND_ONLY")
      .Text(OSSL_KDF_PARAM_DIGEST, info.digest)
      .Text(OSSL_KDF_PARAM_PROPERTIES, query);
  Check(EVP_KDF_CTX_set_params(context.get(), params.get()));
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

Kdf::Kdf(const KdfInfo& info, SecretBytes suite_id, const char* query)
    : info_(info),
      suite_id_(std::move(suite_id)),
      digest_(Check(EVP_MD_fetch(nullptr, info.digest, query), Cause::kUnsupported, info.name)),
      extract_(info.one_stage ? nullptr : NewExtract(info, query)),
      expand_(info.one_stage ? nullptr : NewExpand(info, query)) {}

SecretBytes Kdf::LabeledExtract(ByteView salt, std::string_view label, ByteView ikm) const {
  const MacCtxPtr context(Check(EVP_MAC_CTX_dup(extract_.get())));
  if (!salt.empty()) Check(EVP_MAC_init(context.get(), salt.data, salt.size, nullptr));
  for (const ByteView piece : {View(kVersion), suite_id_.view(), View(label), ikm}) {
    if (!piece.empty()) Check(EVP_MAC_update(context.get(), piece.data, piece.size));
  }
  SecretBytes prk(info_.hash_size);
  size_t written = 0;
  Check(EVP_MAC_final(context.get(), prk.data(), &written, prk.size()));
  return prk;
}

SecretBytes Kdf::LabeledExpand(ByteView prk, std::string_view label, Pieces info,
                               size_t size) const {
  SecretBytes output(size);
  if (size == 0) return output;
  const SecretBytes labeled_info =
      SecretBytes::Join({Uint16(size).view(), View(kVersion), suite_id_.view(), View(label),
                         SecretBytes::Join(info).view()});
  const KdfCtxPtr context(Check(EVP_KDF_CTX_dup(expand_.get())));
  Params params;
  params.Bytes(OSSL_KDF_PARAM_KEY, prk).Bytes(OSSL_KDF_PARAM_INFO, labeled_info.view());
  Check(EVP_KDF_derive(context.get(), output.data(), size, params.get()));
  return output;
}

SecretBytes Kdf::LabeledDerive(ByteView ikm, std::string_view label, ByteView context,
                               size_t size) const {
  return Digest(digest_.get(),
                {ikm, View(kVersion), suite_id_.view(), Uint16(label.size()).view(), View(label),
                 Uint16(size).view(), context},
                size);
}

}  // namespace hpke
