#include "algorithms/suite.h"

#include "algorithms/hkdf.h"
#include "openssl/library.h"

namespace hpke {
namespace {

template <typename Table>
const auto& Find(const Table& table, uint16_t id) {
  for (const auto& row : table) {
    if (row.id == id) return row;
  }
  throw Failure{Cause::kUnsupported, "an algorithm of this number"};
}

std::string Validated(std::string query) {
  Require(query.empty() || IsValidPropertyQuery(query.c_str()),
          "propertyQuery is not in OpenSSL's syntax, such as 'provider=default'");
  return query;
}

const KemInfo& Available(const KemInfo& kem, const char* query) {
  const bool is_available =
      (kem.lattice == nullptr || KemPtr(EVP_KEM_fetch(nullptr, kem.lattice->name, query))) &&
      (kem.group == nullptr ||
       ExchangePtr(EVP_KEYEXCH_fetch(nullptr, kem.group->exchange(), query)));
  if (!is_available) ThrowOpensslFailure(Cause::kUnsupported, kem.name);
  return kem;
}

SecretBytes SuiteId(OSSL_HPKE_SUITE ids) {
  return SecretBytes::Join({View("HPKE"), Uint16(ids.kem_id).view(), Uint16(ids.kdf_id).view(),
                            Uint16(ids.aead_id).view()});
}

}  // namespace

Suite::Suite(OSSL_HPKE_SUITE ids, std::string query_text, bool evp_only)
    : ids_(ids),
      query_(Validated(std::move(query_text))),
      kem_(Available(Find(kKems, ids.kem_id), query())),
      aead_(Find(kAeads, ids.aead_id)),
      kdf_(Find(kKdfs, ids.kdf_id), SuiteId(ids).view(), query()),
      kem_kdf_(Find(kKdfs, kem_.kdf_id),
               SecretBytes::Join({View("KEM"), Uint16(kem_.id).view()}).view(), query()),
      route_(ids, kem_, kdf_.info(), query(), evp_only) {
  if (!kdf_.info().one_stage) no_psk_id_hash_ = Hkdf(kdf_).LabeledExtract({}, "psk_id_hash", {});
  if (!aead_.export_only()) {
    cipher_.reset(
        Check(EVP_CIPHER_fetch(nullptr, aead_.name, query()), Cause::kUnsupported, aead_.name));
  }
  if (kem_.is_hybrid()) {
    combiner_.reset(
        Check(EVP_MD_fetch(nullptr, "SHA3-256", query()), Cause::kUnsupported, kem_.name));
  }
  RequireMemory();
}

}  // namespace hpke
