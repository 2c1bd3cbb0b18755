// A KEM's key, parsed and checked once. Immutable, so threads may share it.
#pragma once

#include <memory>

#include "algorithms/shortcuts.h"
#include "algorithms/suite.h"
#include "keys/kept_exchanges.h"

namespace hpke {

// What a device worked out for one setup, in place of a private key. See kem/external.h.
struct LentResults {
  SecretBytes with_ephemeral;
  SecretBytes long_term;
  SecretBytes shared_secret;
};

struct Key {
  const KemInfo* kem = nullptr;
  PkeyPtr lattice;
  PkeyPtr group;
  SecretBytes public_bytes;
  SecretBytes private_bytes;          // empty for a public key
  std::unique_ptr<LentResults> lent;  // with this, there are only `kem` and `public_bytes`

  // What is kept to save work. Both are safe for threads.
  mutable shortcuts::Exchangers exchangers;
  mutable KeptExchanges kept;

  bool is_private() const { return private_bytes.size() > 0 || lent; }
  ByteView point() const {
    return public_bytes.view().From(kem->public_size() - kem->point_size());
  }
};

using KeyPtr = std::shared_ptr<const Key>;

KeyPtr GenerateKey(const Suite& suite);
KeyPtr DeriveKey(const Suite& suite, ByteView ikm);
KeyPtr ImportPrivateKey(const Suite& suite, ByteView raw);

// Also takes a compressed NIST point, and keeps it uncompressed.
KeyPtr ImportPublicKey(const Suite& suite, ByteView raw);

// Shares nothing with `key`, so keeping it keeps no secret alive.
KeyPtr PublicHalf(const Suite& suite, const Key& key);

// A DHKEM's private key: RFC 9180, section 7.1.3.
SecretBytes DeriveScalar(const Suite& suite, ByteView ikm);

// The first valid scalar in `seed`: RandomScalar in draft-irtf-cfrg-concrete-hybrid-kems.
ByteView SampleScalar(const Group& group, ByteView seed);

}  // namespace hpke
