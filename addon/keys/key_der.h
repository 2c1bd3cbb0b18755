// This unit reads and writes keys in ASN.1: SPKI, plain or encrypted PKCS#8, PKCS#12, SEC1 and
// certificates.
#pragma once

#include <optional>
#include <string>

#include "keys/key.h"
#include "keys/rounds.h"

namespace hpke {

struct DecodedKey {
  // `algorithm` is a KEM's name, or OpenSSL's name for a key that no KEM takes.
  std::string algorithm;
  // `public_bytes` is empty if no KEM takes the key, or if the input had only a private key.
  SecretBytes public_bytes;
  // `private_bytes` is empty if no KEM takes the key, or if it is a public key.
  SecretBytes private_bytes;
};

// Decodes a key, or returns nothing if `der` is in none of those forms. `dek_info`
// is the DEK-Info header of a PEM block with legacy encryption. A key that exceeds `rounds` is left
// encrypted, and gives an empty DecodedKey.
std::optional<DecodedKey> DecodeKey(ByteView der, std::optional<ByteView> passphrase,
                                    ByteView dek_info, Rounds& rounds);

// Encodes a public key as SPKI and a private key as PKCS#8. Of the hybrids, only X-Wing has these
// forms.
SecretBytes EncodeKey(const Key& key);

// Encodes a private key as encrypted PKCS#8, with PBES2, AES-256-CBC and PBKDF2 on SHA-256.
SecretBytes EncryptKey(const Key& key, ByteView passphrase);

}  // namespace hpke
