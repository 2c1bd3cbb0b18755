// This unit is ML-KEM (FIPS 203), for the pure KEMs and for the lattice part of the hybrids.
#pragma once

#include "algorithms/table.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke::ml_kem {

PkeyPtr FromSeed(const MlKem& params, ByteView seed, const char* query);
// Imports the decapsulation key of FIPS 203, and checks that its two halves belong together.
PkeyPtr FromExpanded(const MlKem& params, ByteView expanded, const char* query);
PkeyPtr FromPublic(const MlKem& params, ByteView encoded, const char* query);

SecretBytes Public(const MlKem& params, const EVP_PKEY* key);

// Returns the decapsulation key of FIPS 203, or no bytes for a public key or if the key's provider
// does not give it out.
SecretBytes Expanded(const MlKem& params, const EVP_PKEY* key);

// Encapsulates to `key`. If `randomness` is empty, OpenSSL draws its own.
SecretBytes Encapsulate(EVP_PKEY* key, ByteView randomness, ByteSpan enc, const char* query);
SecretBytes Decapsulate(EVP_PKEY* key, ByteView enc, const char* query);

}  // namespace hpke::ml_kem
