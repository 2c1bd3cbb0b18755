#include "algorithms/route.h"

#include <openssl/provider.h>

#include <algorithm>

#include "algorithms/aws_lc.h"
#include "openssl/library.h"

namespace hpke {
namespace {

thread_local size_t aws_lc_operations = 0;

template <auto Fetch, auto ProviderOf, auto Free>
bool ComesFromDefault(const char* name) {
  auto* algorithm = Fetch(nullptr, name, nullptr);
  const bool is_default =
      algorithm != nullptr &&
      std::string_view(OSSL_PROVIDER_get0_name(ProviderOf(algorithm))) == "default";
  Free(algorithm);
  return is_default;
}

// AWS-LC stands in only for OpenSSL's default provider, which is all that a static OpenSSL has.
// Node's is asked for each operation, since `crypto.setFips` can change its answer at any time.
template <auto Fetch, auto ProviderOf, auto Free>
bool ReplacesDefault(const char* key_type, const char* operation, const char* query) {
  const bool goes =
      query == nullptr && AwsLcVersion() != nullptr &&
      (kStaticOpenssl ||
       (ComesFromDefault<Fetch, ProviderOf, Free>(operation) &&
        ComesFromDefault<EVP_KEYMGMT_fetch, EVP_KEYMGMT_get0_provider, EVP_KEYMGMT_free>(
            key_type)));
  aws_lc_operations += static_cast<size_t>(goes);
  return goes;
}

}  // namespace

Route::Route(OSSL_HPKE_SUITE ids, const KemInfo& kem, const KdfInfo& kdf, const char* query,
             bool evp_only)
    : least_ikm_size_(kem.private_size),
      // OSSL_HPKE gets only the suites of RFC 9180, since our rules for it were read from that
      // code. It needs a provider's DHKEM, which the FIPS provider lacks, and its HKDF.
      has_ossl_hpke_(!evp_only && kem.is_dhkem() && !kdf.one_stage &&
                     OSSL_HPKE_suite_check(ids) == 1 &&
                     KemPtr(EVP_KEM_fetch(nullptr, kem.group->key_type(), query)) &&
                     KdfPtr(EVP_KDF_fetch(nullptr, "HKDF", query))),
      // The cache lets timing show whether a peer was seen before, so a suite must opt in with
      // 'evp'. It belongs to the keys, so it cannot serve a suite that chose its own providers.
      keeps_exchanges_(evp_only && query == nullptr) {}

bool Route::GoesToOsslHpke(const Demand& demand) const {
  const ByteView id = demand.psk_id;
  const size_t longest =
      std::max({demand.ikm_size, demand.psk_size, id.size, demand.exporter_context_size});
  return has_ossl_hpke_ && !demand.has_external_key && !demand.has_empty_output &&
         longest <= OSSL_HPKE_MAX_PARMLEN && demand.info_size <= OSSL_HPKE_MAX_INFOLEN &&
         (demand.ikm_size == 0 || demand.ikm_size >= least_ikm_size_) &&
         // OpenSSL takes the identifier as a C string, and would silently cut it at a zero byte.
         std::find(id.data, id.data + id.size, 0) == id.data + id.size;
}

bool GoesToAwsLc(const Group& group, const char* query) {
  return &group != &kX448 &&
         ReplacesDefault<EVP_KEYEXCH_fetch, EVP_KEYEXCH_get0_provider, EVP_KEYEXCH_free>(
             group.key_type(), group.exchange(), query);
}

bool GoesToAwsLc(const MlKem& params, const char* query) {
  return ReplacesDefault<EVP_KEM_fetch, EVP_KEM_get0_provider, EVP_KEM_free>(params.name,
                                                                             params.name, query);
}

const char* AwsLcVersion() {
#if HPKE_AWS_LC
  static const char* const version = HpkeAwsLcStart();
  return version;
#else
  return nullptr;
#endif
}

size_t AwsLcOperations() { return aws_lc_operations; }

}  // namespace hpke
