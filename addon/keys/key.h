// A Key is a KEM's key, parsed and checked once. It is immutable, so threads may share it.
#pragma once

#include <memory>

#include "algorithms/arithmetic.h"
#include "algorithms/suite.h"
#include "keys/exchange_cache.h"

namespace hpke {

// DeviceResults holds what a device computed for one setup, in place of a private key. See
// kem/external.h.
struct DeviceResults {
  SecretBytes with_ephemeral;
  SecretBytes long_term;
  SecretBytes shared_secret;
};

struct Key {
  const KemInfo* kem = nullptr;
  PkeyPtr lattice;
  PkeyPtr group;
  SecretBytes public_bytes;
  // `private_bytes` is empty for a public key, and is the expanded key if ML-KEM's seed is unknown.
  SecretBytes private_bytes;
  // A private key with a lattice part has these too, as its seed expands to them.
  SecretBytes expanded_lattice;
  SecretBytes hybrid_scalar;
  // An external key has `device_results` in place of OpenSSL keys and private bytes.
  std::unique_ptr<DeviceResults> device_results;

  mutable ExchangeCache exchange_cache;
  mutable arithmetic::KeptKey kept_lattice;

  bool is_private() const { return private_bytes.size() > 0 || device_results; }
  ByteView point() const {
    return public_bytes.view().From(kem->public_size() - kem->point_size());
  }

  arithmetic::Operand public_group() const { return {point(), group.get()}; }
  arithmetic::Operand private_group() const {
    return {(kem->is_hybrid() ? hybrid_scalar : private_bytes).view(), group.get()};
  }
  arithmetic::Operand public_lattice() const {
    return {public_bytes.view().First(kem->lattice->public_size), lattice.get()};
  }
  arithmetic::Operand private_lattice() const { return {expanded_lattice.view(), lattice.get()}; }
};

using KeyPtr = std::shared_ptr<const Key>;

KeyPtr GenerateKey(const Suite& suite);
KeyPtr DeriveKey(const Suite& suite, ByteView ikm);

// Imports a private key. For ML-KEM, `raw` may be the expanded key in place of the seed.
KeyPtr ImportPrivateKey(const Suite& suite, ByteView raw);

// Imports a public key. A compressed NIST point is accepted, and stored uncompressed.
KeyPtr ImportPublicKey(const Suite& suite, ByteView raw);

// Returns the public key as a new Key that shares nothing with `key`, so it keeps no secret alive.
KeyPtr PublicHalf(const Suite& suite, const Key& key);

// Derives a DHKEM's private scalar from `ikm` (RFC 9180, section 7.1.3).
SecretBytes DeriveScalar(const Suite& suite, ByteView ikm);

// Returns the first valid scalar in `seed`, as RandomScalar does in
// draft-irtf-cfrg-concrete-hybrid-kems.
ByteView SampleScalar(const Group& group, ByteView seed);

}  // namespace hpke
