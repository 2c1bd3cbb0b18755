// A Suite is a cipher suite with its algorithms fetched. It is immutable, so threads may share it.
#pragma once

#include <memory>
#include <string>

#include "algorithms/kdf.h"
#include "algorithms/route.h"

namespace hpke {

class Suite {
 public:
  // The constructor fails as unsupported, with the algorithm's name, if this OpenSSL lacks one.
  Suite(OSSL_HPKE_SUITE ids, std::string query_text, bool evp_only = false);

  OSSL_HPKE_SUITE ids() const { return ids_; }
  const char* query() const { return query_.empty() ? nullptr : query_.c_str(); }
  const KemInfo& kem() const { return kem_; }
  const AeadInfo& aead() const { return aead_; }
  const Kdf& kdf() const { return kdf_; }
  const Kdf& kem_kdf() const { return kem_kdf_; }
  // Returns the key schedule's hash of an empty `psk_id`, or no bytes with a one-stage KDF.
  ByteView no_psk_id_hash() const { return no_psk_id_hash_.view(); }
  const EVP_CIPHER* cipher() const { return cipher_.get(); }
  const EVP_MD* combiner() const { return combiner_.get(); }
  const Route& route() const { return route_; }

 private:
  OSSL_HPKE_SUITE ids_;
  std::string query_;
  const KemInfo& kem_;
  const AeadInfo& aead_;
  Kdf kdf_;
  Kdf kem_kdf_;
  SecretBytes no_psk_id_hash_;
  CipherPtr cipher_;
  DigestPtr combiner_;
  Route route_;
};

using SuitePtr = std::shared_ptr<const Suite>;

}  // namespace hpke
