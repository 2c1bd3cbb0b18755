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

}  // namespace hpke
