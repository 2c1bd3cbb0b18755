// Each OpenSSL object that we make has an owning pointer type here.
#pragma once

#include <openssl/bn.h>
#include <openssl/ec.h>
#include <openssl/evp.h>
#include <openssl/hpke.h>
#include <openssl/kdf.h>
#include <openssl/pkcs12.h>
#include <openssl/x509.h>

#include <memory>

namespace hpke {

template <auto Free>
struct Deleter {
  template <typename T>
  void operator()(T* object) const {
    Free(object);
  }
};

template <typename T, auto Free>
using Owned = std::unique_ptr<T, Deleter<Free>>;

using AlgorithmPtr = Owned<X509_ALGOR, X509_ALGOR_free>;
using BignumPtr = Owned<BIGNUM, BN_clear_free>;
using CertificatePtr = Owned<X509, X509_free>;
using CipherCtxPtr = Owned<EVP_CIPHER_CTX, EVP_CIPHER_CTX_free>;
using CipherPtr = Owned<EVP_CIPHER, EVP_CIPHER_free>;
using DigestCtxPtr = Owned<EVP_MD_CTX, EVP_MD_CTX_free>;
using DigestPtr = Owned<EVP_MD, EVP_MD_free>;
using EcPointPtr = Owned<EC_POINT, EC_POINT_clear_free>;
using EncryptedPkcs8Ptr = Owned<X509_SIG, X509_SIG_free>;
using ExchangePtr = Owned<EVP_KEYEXCH, EVP_KEYEXCH_free>;
using HpkeCtxPtr = Owned<OSSL_HPKE_CTX, OSSL_HPKE_CTX_free>;
using KdfPtr = Owned<EVP_KDF, EVP_KDF_free>;
using KemPtr = Owned<EVP_KEM, EVP_KEM_free>;
using LibCtxPtr = Owned<OSSL_LIB_CTX, OSSL_LIB_CTX_free>;
using MacCtxPtr = Owned<EVP_MAC_CTX, EVP_MAC_CTX_free>;
using MacPtr = Owned<EVP_MAC, EVP_MAC_free>;
using ObjectPtr = Owned<ASN1_OBJECT, ASN1_OBJECT_free>;
using Pkcs12Ptr = Owned<PKCS12, PKCS12_free>;
using Pkcs8Ptr = Owned<PKCS8_PRIV_KEY_INFO, PKCS8_PRIV_KEY_INFO_free>;
using PkeyCtxPtr = Owned<EVP_PKEY_CTX, EVP_PKEY_CTX_free>;
using PkeyPtr = Owned<EVP_PKEY, EVP_PKEY_free>;
using SpkiPtr = Owned<X509_PUBKEY, X509_PUBKEY_free>;

}  // namespace hpke
