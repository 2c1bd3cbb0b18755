// This unit takes the private key out of a PKCS#12 file (RFC 7292), as Java, .NET and Windows save
// it.
#pragma once

#include <optional>

#include "keys/rounds.h"
#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke {

inline constexpr const char* kNoPassphrase = "it is encrypted, and no passphrase was given";
inline constexpr const char* kWrongPassphrase = "the passphrase is wrong, or the key is damaged";

// Tells whether a decryption that has just failed got as far as its cipher. Only then can the
// passphrase be to blame.
bool CipherHasRun();

// A file gives its one private key, or else its one certificate.
struct Pkcs12Contents {
  Pkcs8Ptr key;
  CertificatePtr certificate;
};

// Reads a file, and gives neither member if it exceeds `rounds`. PKCS12_parse would take the first
// of several keys in silence.
Pkcs12Contents ReadPkcs12(PKCS12* store, std::optional<ByteView> passphrase, Rounds& rounds);

}  // namespace hpke
