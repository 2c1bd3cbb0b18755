#include "keys/rounds.h"

#include <openssl/objects.h>

#include <algorithm>

#include "openssl/der.h"
#include "openssl/handles.h"

namespace hpke {
namespace {

constexpr const char* kDamaged = "the parameters of its key derivation are damaged";

// OpenSSL's own parsers read the parameters, so that we count what it would run.
template <typename T, auto Free, typename Parser>
Owned<T, Free> ParametersOf(const X509_ALGOR* algorithm, Parser parser) {
  if (ParameterTypeOf(algorithm) != V_ASN1_SEQUENCE) return nullptr;
  const ASN1_STRING* der = algorithm->parameter->value.sequence;
  return ParseDer<Owned<T, Free>>(
      {ASN1_STRING_get0_data(der), static_cast<size_t>(ASN1_STRING_length(der))}, parser);
}

// OpenSSL cuts a count down to an int, so a negative one can become a large one.
double Count(const ASN1_INTEGER* integer) {
  RequireOfKey(integer != nullptr && ASN1_STRING_type(integer) == V_ASN1_INTEGER, kDamaged);
  uint64_t value = 0;
  if (ASN1_INTEGER_get_uint64(&value, integer) != 1) value = UINT64_MAX;
  return std::max(1.0, static_cast<double>(value));
}

auto Pbkdf2Of(const X509_ALGOR* kdf) {
  auto parameters = ParametersOf<PBKDF2PARAM, PBKDF2PARAM_free>(kdf, d2i_PBKDF2PARAM);
  RequireOfKey(
      NidOf(kdf) == NID_id_pbkdf2 && parameters && parameters->salt->type == V_ASN1_OCTET_STRING,
      kDamaged);
  return parameters;
}

// PBES2 and PBMAC1 have parameters of one shape (RFC 8018, appendices A.4 and A.5).
auto KdfAndScheme(const X509_ALGOR* algorithm) {
  auto parameters = ParametersOf<PBE2PARAM, PBE2PARAM_free>(algorithm, d2i_PBE2PARAM);
  RequireOfKey(parameters != nullptr, kDamaged);
  return parameters;
}

// Each of scrypt's N * r * p steps costs about as much as a round of PBKDF2. It also hashes the
// whole salt for each of its r * p blocks (RFC 7914, section 6).
double ScryptRounds(const X509_ALGOR* kdf) {
  constexpr double kMostMemory = 32 << 20;
  const auto scrypt = ParametersOf<SCRYPT_PARAMS, SCRYPT_PARAMS_free>(kdf, d2i_SCRYPT_PARAMS);
  RequireOfKey(scrypt != nullptr, kDamaged);
  const double n = Count(scrypt->costParameter);
  const double r = Count(scrypt->blockSize);
  const double p = Count(scrypt->parallelizationParameter);
  RequireOfKey(
      128 * r * (n + p + 2) <= kMostMemory,
      "its scrypt needs more memory than OpenSSL's limit of 32 MiB. Have the program that made "
      "it encrypt it with PBKDF2");
  const int salt_blocks = ASN1_STRING_length(scrypt->salt) / 64;
  return r * p * (n + salt_blocks);
}

}  // namespace

bool Rounds::AddCipher(const X509_ALGOR* scheme) {
  if (NidOf(scheme) != NID_pbes2) {
    const auto parameters = ParametersOf<PBEPARAM, PBEPARAM_free>(scheme, d2i_PBEPARAM);
    if (parameters) asked_ += Count(parameters->iter);
    return parameters != nullptr;
  }
  const auto parameters = KdfAndScheme(scheme);
  const X509_ALGOR* kdf = parameters->keyfunc;
  if (NidOf(kdf) != NID_id_scrypt && NidOf(kdf) != NID_id_pbkdf2) return false;
  asked_ += NidOf(kdf) == NID_id_scrypt ? ScryptRounds(kdf) : Count(Pbkdf2Of(kdf)->iter);
  return true;
}

void Rounds::AddMac(const PKCS12* store) {
  const X509_ALGOR* algorithm = nullptr;
  const ASN1_INTEGER* iterations = nullptr;
  PKCS12_get0_mac(nullptr, &algorithm, nullptr, &iterations, store);
  if (algorithm == nullptr) return;
  if (NidOf(algorithm) != NID_pbmac1) {
    asked_ += iterations != nullptr ? Count(iterations) : 1;
    return;
  }
  // OpenSSL before 3.5.5 trusts the salt's type and the key's length (CVE-2025-11187).
  const auto pbkdf2 = Pbkdf2Of(KdfAndScheme(algorithm)->keyfunc);
  RequireOfKey(Count(pbkdf2->keylength) <= EVP_MAX_MD_SIZE, kDamaged);
  asked_ += Count(pbkdf2->iter);
}

}  // namespace hpke
