// This unit has the EVP_PKEY steps that every key type shares.
#pragma once

#include "openssl/bytes.h"
#include "openssl/handles.h"
#include "openssl/param_list.h"

namespace hpke {

PkeyCtxPtr NewPkeyContext(EVP_PKEY* key, const char* query);

// Builds a key from `data`, and fails as `on_refusal` if OpenSSL refuses it.
PkeyPtr PkeyFromData(const char* type, int selection, Params& data, const char* query,
                     Failure on_refusal = {});

// Returns a key's parameter of a known size, or no bytes if the key has no such parameter.
SecretBytes PkeyBytes(const EVP_PKEY* key, const char* name, size_t size);

}  // namespace hpke
