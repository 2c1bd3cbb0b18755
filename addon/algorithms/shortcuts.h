// These shortcuts are only for the OpenSSL that we link ourselves. They lean on how OpenSSL is
// known to behave where its manual promises nothing, so on an OpenSSL that someone else configures
// they could give a wrong result with no error. Every such shortcut is named here.
#pragma once

#include "openssl/library.h"

namespace hpke::shortcuts {

// Shortcuts need a static OpenSSL, which has only the default provider, in a version whose source
// we have read.
inline constexpr bool kAllowed =
    kStaticOpenssl && HPKE_OPENSSL_MAJOR == 3 && HPKE_OPENSSL_MINOR <= 5;

// The manual lets EVP write its output over its input, and says nothing of OSSL_HPKE.
inline constexpr bool kOsslHpkeWorksInPlace = kAllowed;

// OSSL_HPKE does not use an auth-mode sender's key after `encap`, and takes an empty key in its
// place.
inline constexpr bool kOsslHpkeDropsSenderKey = kAllowed;

}  // namespace hpke::shortcuts
