#include "openssl/pkey.h"

namespace hpke {

PkeyCtxPtr NewPkeyContext(EVP_PKEY* key, const char* query) {
  return PkeyCtxPtr(Check(EVP_PKEY_CTX_new_from_pkey(nullptr, key, query)));
}

PkeyPtr PkeyFromData(const char* type, int selection, Params& data, const char* query,
                     Failure on_refusal) {
  const PkeyCtxPtr context(Check(EVP_PKEY_CTX_new_from_name(nullptr, type, query)));
  Check(EVP_PKEY_fromdata_init(context.get()));
  EVP_PKEY* key = nullptr;
  Check(EVP_PKEY_fromdata(context.get(), &key, selection, data.get()), on_refusal.cause,
        on_refusal.detail);
  return PkeyPtr(key);
}

SecretBytes PkeyBytes(const EVP_PKEY* key, const char* name, size_t size) {
  SecretBytes bytes(size);
  size_t written = 0;
  if (EVP_PKEY_get_octet_string_param(key, name, bytes.data(), size, &written) != 1) return {};
  Require(written == size, "a key parameter has the wrong size", Cause::kInternal);
  return bytes;
}

SecretBytes PkeyEncapsulate(EVP_PKEY_CTX* context, ByteSpan enc, size_t secret_size) {
  SecretBytes secret(secret_size);
  size_t enc_size = enc.size;
  Check(EVP_PKEY_encapsulate(context, enc.data, &enc_size, secret.data(), &secret_size));
  Require(enc_size == enc.size && secret_size == secret.size(), "KEM sizes", Cause::kInternal);
  return secret;
}

SecretBytes PkeyDecapsulate(EVP_PKEY_CTX* context, ByteView enc, size_t secret_size) {
  SecretBytes secret(secret_size);
  Check(EVP_PKEY_decapsulate(context, secret.data(), &secret_size, enc.data, enc.size),
        Cause::kDecap);
  Require(secret_size == secret.size(), "KEM sizes", Cause::kInternal);
  return secret;
}

}  // namespace hpke
