// This unit alone decides which code runs: OSSL_HPKE or the EVP engine, and on that engine AWS-LC
// or OpenSSL. docs/architecture.md has its rules as a table.
#pragma once

#include "algorithms/table.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke {

// A Demand is what one call would ask of OSSL_HPKE. Its defaults ask nothing unusual.
struct Demand {
  size_t ikm_size = 0;
  size_t info_size = 0;
  size_t psk_size = 0;
  ByteView psk_id{};
  size_t exporter_context_size = 0;
  bool has_empty_output = false;
  bool has_external_key = false;
};

// A Route holds the decisions for one suite.
class Route {
 public:
  Route(OSSL_HPKE_SUITE ids, const KemInfo& kem, const KdfInfo& kdf, const char* query,
        bool evp_only);

  bool GoesToOsslHpke(const Demand& demand = {}) const;
  // Tells whether an exchange between two long-term keys is cached.
  bool keeps_exchanges() const { return keeps_exchanges_; }

 private:
  size_t least_ikm_size_;
  bool has_ossl_hpke_;
  bool keeps_exchanges_;
};

bool GoesToAwsLc(const Group& group, const char* query);
bool GoesToAwsLc(const MlKem& params, const char* query);
// Returns null in a binary without AWS-LC, and where AWS-LC cannot run.
const char* AwsLcVersion();
// Counts this thread's operations in AWS-LC, so that tests can tell whose work a result was.
size_t AwsLcOperations();

}  // namespace hpke
