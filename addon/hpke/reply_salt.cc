#include "hpke/reply_salt.h"

namespace hpke {

ReplySalt::ReplySalt(const Kdf& kdf, ByteView enc) {
  // Longer than any block, and than a hash's state.
  constexpr size_t kWorthHashing = 512;
  if (kdf.info().one_stage) return;
  if (enc.size < kWorthHashing) {
    enc_ = SecretBytes::Join({enc});
    return;
  }
  hash_.reset(Check(EVP_MD_CTX_new()));
  Check(EVP_DigestInit_ex2(hash_.get(), kdf.digest(), nullptr));
  Check(EVP_DigestUpdate(hash_.get(), enc.data, enc.size));
}

SecretBytes ReplySalt::With(ByteView nonce) const {
  if (!hash_) return SecretBytes::Join({enc_.view(), nonce});
  const DigestCtxPtr hash(Check(EVP_MD_CTX_new()));
  Check(EVP_MD_CTX_copy_ex(hash.get(), hash_.get()));
  Check(EVP_DigestUpdate(hash.get(), nonce.data, nonce.size));
  SecretBytes salt(static_cast<size_t>(EVP_MD_CTX_get_size(hash.get())));
  Check(EVP_DigestFinal_ex(hash.get(), salt.data(), nullptr));
  return salt;
}

}  // namespace hpke
