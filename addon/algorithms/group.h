// Keys and Diffie-Hellman in the five groups, with the encodings of RFC 9180, section 7.1.
#pragma once

#include "algorithms/table.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke::group {

// A NIST curve. It lasts as long as the process, and threads may share it.
const EC_GROUP* Curve(const Group& group);

// A secret number. It is zero for no bytes.
BignumPtr ToBignum(ByteView scalar);

// The public half of a NIST scalar. `scratch` may be null.
void WritePublicPoint(const EC_GROUP* curve, const BIGNUM* scalar, ByteSpan point, BN_CTX* scratch);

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

// `peer` comes from FromPoint, which did the validation of RFC 9180, section 7.1.4.
PkeyCtxPtr StartExchange(EVP_PKEY* own, EVP_PKEY* peer, const char* query);

// Fails as `cause` if the result is zero.
SecretBytes FinishExchange(const Group& group, EVP_PKEY_CTX* context, Cause cause);

// Both steps.
SecretBytes Exchange(const Group& group, EVP_PKEY* own, EVP_PKEY* peer, const char* query,
                     Cause cause);

}  // namespace hpke::group
