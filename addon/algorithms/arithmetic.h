// This unit does the arithmetic of every message on the EVP engine, in AWS-LC or in OpenSSL.
#pragma once

#include <atomic>

#include "algorithms/table.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke::arithmetic {

// An Operand is half of a key pair, as bytes and as the EVP_PKEY that was checked on import. The
// bytes are a point, a scalar, or ML-KEM's encapsulation key or expanded decapsulation key.
struct Operand {
  ByteView bytes;
  EVP_PKEY* pkey = nullptr;
};

// A KeptKey is AWS-LC's form of a private ML-KEM key. It is made at its first use, and wiped with
// its owner.
struct KeptKey {
  ~KeptKey();
  std::atomic<void*> key{nullptr};
};

// Runs Diffie-Hellman. A `peer` without an EVP_PKEY is a standard point that has yet to be checked.
// It fails as `cause` if the point is off the curve or of low order.
SecretBytes Exchange(const Group& group, Operand own, Operand peer, const char* query, Cause cause);

// Exchanges a new key with `peer`, and writes the new key's point. `scalar` is valid, or empty for
// a random one.
SecretBytes ExchangeAsEphemeral(const Group& group, ByteView scalar, Operand peer, ByteSpan point,
                                const char* query);

// Encapsulates to `key`. If `randomness` is empty, OpenSSL draws it.
SecretBytes Encapsulate(const MlKem& params, Operand key, ByteView randomness, ByteSpan enc,
                        const char* query);
SecretBytes Decapsulate(const MlKem& params, Operand key, KeptKey& kept, ByteView enc,
                        const char* query);

}  // namespace hpke::arithmetic
