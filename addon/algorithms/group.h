// Keys and Diffie-Hellman in the five groups, with the encodings of RFC 9180, section 7.1.
#pragma once

#include "algorithms/table.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke::group {

// NIST scalars lie between 1 and the group's order. Every X25519 and X448 scalar is valid.
bool IsValidScalar(const Group& group, ByteView scalar);

// RFC 7748, section 5. Leaves a NIST scalar alone.
void Clamp(const Group& group, ByteSpan scalar);

// False for the compressed and hybrid forms, which OpenSSL reads and RFC 9180 does not allow.
bool IsStandardPoint(const Group& group, ByteView point);

// A random key of the same group as `model`.
PkeyPtr Generate(EVP_PKEY* model, const char* query);

PkeyPtr FromScalar(const Group& group, ByteView scalar, const char* query);

// Checks that a NIST point is on the curve, and fails as `cause` if not.
PkeyPtr FromPoint(const Group& group, ByteView point, const char* query, Cause cause);

// Fails as an invalid key if every exchange with this one would give zero.
void RefuseLowOrder(const Group& group, EVP_PKEY* key, const char* query);

SecretBytes Point(const Group& group, const EVP_PKEY* key);

// Empty for a public key.
SecretBytes Scalar(const Group& group, const EVP_PKEY* key);

// An X25519 or X448 key with zeros for its public half, which saves OpenSSL from computing that.
// It serves for exchanges and nothing else.
PkeyPtr FromScalarAlone(const Group& group, ByteView scalar, const char* query);

PkeyCtxPtr StartExchange(EVP_PKEY* own, const char* query);

// Fails as `cause` if the result is zero.
SecretBytes Exchange(const Group& group, EVP_PKEY_CTX* context, EVP_PKEY* peer, Cause cause);

// The same, with the peer that `context` was last given.
SecretBytes ExchangeAgain(const Group& group, EVP_PKEY_CTX* context, Cause cause);

}  // namespace hpke::group
