// Keys in ASN.1: SPKI, PKCS#8 (plain or encrypted), SEC1 and certificates.
#pragma once

#include <optional>
#include <string>

#include "keys/key.h"

namespace hpke {

struct DecodedKey {
  std::string algorithm;      // a KEM's name, or OpenSSL's for a key that no KEM takes
  SecretBytes public_bytes;   // empty if no KEM takes the key, or if only a private one is there
  SecretBytes private_bytes;  // also empty for a public key
};

// `dek_info` is the value of the DEK-Info header of a PEM block that was encrypted the old way.
// Gives nothing if the bytes are none of the structures above.
std::optional<DecodedKey> DecodeKey(ByteView der, std::optional<ByteView> passphrase,
                                    ByteView dek_info);

// SPKI for a public key and PKCS#8 for a private one. Of the hybrids, only X-Wing has them.
SecretBytes EncodeKey(const Key& key);

}  // namespace hpke
