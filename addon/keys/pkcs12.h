// This unit takes the private key out of a PKCS#12 file (RFC 7292), as Java, .NET and Windows save
// it.
#pragma once

#include <optional>

#include "openssl/bytes.h"
#include "openssl/handles.h"

namespace hpke {

inline constexpr const char* kNoPassphrase = "it is encrypted, and no passphrase was given";
inline constexpr const char* kWrongPassphrase = "the passphrase is wrong, or the key is damaged";

// Tells whether a decryption that has just failed got as far as its cipher. Only then can the
// passphrase be to blame.
bool CipherHasRun();

// Returns the file's one private key. PKCS12_parse would take the first of several in silence.
Pkcs8Ptr KeyInPkcs12(PKCS12* store, std::optional<ByteView> passphrase);

}  // namespace hpke
