#include "algorithms/ml_kem.h"

#include <openssl/core_names.h>

#include "openssl/pkey.h"

namespace hpke::ml_kem {
namespace {

// This is OSSL_PKEY_PARAM_ML_KEM_SEED, spelled out so that the file compiles before OpenSSL 3.5. On
// such an OpenSSL the suite's fetch fails, and nothing in this file runs.
constexpr const char* kSeedParam = "seed";

}  // namespace

PkeyPtr FromSeed(const MlKem& params, ByteView seed, const char* query) {
  Require(seed.size == MlKem::kSeedSize, "a seed has the wrong size");
  const PkeyCtxPtr context(Check(EVP_PKEY_CTX_new_from_name(nullptr, params.name, query)));
  Check(EVP_PKEY_keygen_init(context.get()));
  Check(EVP_PKEY_CTX_set_params(context.get(), Params().Bytes(kSeedParam, seed).get()));
  EVP_PKEY* key = nullptr;
  Check(EVP_PKEY_generate(context.get(), &key));
  return PkeyPtr(key);
}

PkeyPtr FromExpanded(const MlKem& params, ByteView expanded, const char* query) {
  constexpr const char* kDamaged = "its expanded ML-KEM key fails the checks of FIPS 203";
  RequireOfKey(expanded.size == params.expanded_size, kDamaged);
  PkeyPtr key = PkeyFromData(params.name, EVP_PKEY_KEYPAIR,
                             Params().Bytes(OSSL_PKEY_PARAM_PRIV_KEY, expanded), query,
                             {Cause::kInvalidKey, kDamaged});
  Check(EVP_PKEY_pairwise_check(NewPkeyContext(key.get(), query).get()), Cause::kInvalidKey,
        kDamaged);
  return key;
}

PkeyPtr FromPublic(const MlKem& params, ByteView encoded, const char* query) {
  return PkeyFromData(params.name, EVP_PKEY_PUBLIC_KEY,
                      Params().Bytes(OSSL_PKEY_PARAM_PUB_KEY, encoded), query,
                      {Cause::kInvalidKey, "it fails the modulus check of FIPS 203, section 7.2"});
}

SecretBytes Public(const MlKem& params, const EVP_PKEY* key) {
  SecretBytes encoded = PkeyBytes(key, OSSL_PKEY_PARAM_PUB_KEY, params.public_size);
  Check(encoded.data());
  return encoded;
}

SecretBytes Expanded(const MlKem& params, const EVP_PKEY* key) {
  SecretBytes expanded = PkeyBytes(key, OSSL_PKEY_PARAM_PRIV_KEY, params.expanded_size);
  RequireMemory();
  return expanded;
}

SecretBytes Encapsulate(EVP_PKEY* key, ByteView randomness, ByteSpan enc, const char* query) {
  const PkeyCtxPtr context = NewPkeyContext(key, query);
  Check(EVP_PKEY_encapsulate_init(context.get(),
                                  Params().Bytes(OSSL_KEM_PARAM_IKME, randomness).get()));
  SecretBytes secret(MlKem::kSecretSize);
  size_t enc_size = enc.size;
  size_t size = secret.size();
  Check(EVP_PKEY_encapsulate(context.get(), enc.data, &enc_size, secret.data(), &size));
  Require(enc_size == enc.size && size == secret.size(), "KEM sizes", Cause::kInternal);
  return secret;
}

SecretBytes Decapsulate(EVP_PKEY* key, ByteView enc, const char* query) {
  const PkeyCtxPtr context = NewPkeyContext(key, query);
  Check(EVP_PKEY_decapsulate_init(context.get(), nullptr));
  SecretBytes secret(MlKem::kSecretSize);
  size_t size = secret.size();
  Check(EVP_PKEY_decapsulate(context.get(), secret.data(), &size, enc.data, enc.size),
        Cause::kDecap);
  Require(size == secret.size(), "KEM sizes", Cause::kInternal);
  return secret;
}

}  // namespace hpke::ml_kem
