#include <openssl/objects.h>
#include <openssl/pkcs12.h>

#include "algorithms/group.h"
#include "keys/key_der.h"
#include "openssl/der.h"

namespace hpke {
namespace {

// Hands the KEM's OID and a copy of `bytes` to `take`, which owns both if it returns 1.
template <typename Take>
void HandOverKeyBytes(const KemInfo& kem, ByteView bytes, Take take) {
  ObjectPtr algorithm(Check(OBJ_txt2obj(kem.oid != nullptr ? kem.oid : kem.name, 0)));
  auto* copy = static_cast<uint8_t*>(Check(OPENSSL_memdup(bytes.data, bytes.size)));
  const int taken = take(algorithm.get(), copy, static_cast<int>(bytes.size));
  if (taken != 1) OPENSSL_clear_free(copy, bytes.size);
  Check(taken);
  [[maybe_unused]] const ASN1_OBJECT* given_away = algorithm.release();
}

// Encodes only a key's seed, if it has one. For ML-KEM, OpenSSL would add the expanded key, which
// WebCrypto refuses. The header is that of a choice in RFC 9935, section 6.
Pkcs8Ptr LatticeToPkcs8(const Key& key) {
  const size_t length = key.private_bytes.size();
  const std::array<uint8_t, 2> seed{0x80, MlKem::kSeedSize};
  const std::array<uint8_t, 4> expanded{
      V_ASN1_OCTET_STRING, 0x82, static_cast<uint8_t>(length >> 8), static_cast<uint8_t>(length)};
  const ByteView header = length > MlKem::kSeedSize
                              ? ByteView{expanded.data(), expanded.size()}
                              : ByteView{seed.data(), key.kem->is_hybrid() ? 0 : seed.size()};
  Pkcs8Ptr pkcs8(Check(PKCS8_PRIV_KEY_INFO_new()));
  HandOverKeyBytes(*key.kem, SecretBytes::Join({header, key.private_bytes.view()}).view(),
                   [&](ASN1_OBJECT* algorithm, uint8_t* bytes, int size) {
                     return PKCS8_pkey_set0(pkcs8.get(), algorithm, 0, V_ASN1_UNDEF, nullptr, bytes,
                                            size);
                   });
  return pkcs8;
}

SpkiPtr HybridToSpki(const Key& key) {
  SpkiPtr spki(Check(X509_PUBKEY_new()));
  HandOverKeyBytes(
      *key.kem, key.public_bytes.view(), [&](ASN1_OBJECT* algorithm, uint8_t* bytes, int size) {
        return X509_PUBKEY_set0_param(spki.get(), algorithm, V_ASN1_UNDEF, nullptr, bytes, size);
      });
  return spki;
}

}  // namespace

SecretBytes EncodeKey(const Key& key) {
  const KemInfo& kem = *key.kem;
  Require(kem.has_der(), "ASN.1 for this KEM", Cause::kUnsupported);
  Require(!key.device_results, "an external key cannot be written");
  if (!key.is_private()) {
    if (kem.is_hybrid()) return EncodeDer(HybridToSpki(key).get(), i2d_X509_PUBKEY);
    return EncodeDer((key.lattice ? key.lattice : key.group).get(), i2d_PUBKEY);
  }
  if (key.lattice) return EncodeDer(LatticeToPkcs8(key).get(), i2d_PKCS8_PRIV_KEY_INFO);
  // A copy is encoded, since the encoder sets flags on an EC key and pool threads may be using the
  // original.
  const PkeyPtr copy = group::FromScalar(*kem.group, key.private_bytes.view(), nullptr);
  return EncodeDer(Pkcs8Ptr(Check(EVP_PKEY2PKCS8(copy.get()))).get(), i2d_PKCS8_PRIV_KEY_INFO);
}

SecretBytes EncryptKey(const Key& key, ByteView passphrase) {
  constexpr int kRounds = 600000;
  constexpr int kSaltSize = 16;
  Require(key.is_private() && !passphrase.empty() && passphrase.size <= kMaxParameterSize,
          "encryption needs a private key and a passphrase");
  const auto plain = ParseDer<Pkcs8Ptr>(EncodeKey(key).view(), d2i_PKCS8_PRIV_KEY_INFO);
  // OpenSSL draws the salt and the IV, since none is given.
  AlgorithmPtr scheme(Check(PKCS5_pbe2_set_iv(EVP_aes_256_cbc(), kRounds, nullptr, kSaltSize,
                                              nullptr, NID_hmacWithSHA256)));
  const EncryptedPkcs8Ptr encrypted(
      Check(PKCS8_set0_pbe(reinterpret_cast<const char*>(passphrase.data),
                           static_cast<int>(passphrase.size), Check(plain.get()), scheme.get())));
  [[maybe_unused]] const X509_ALGOR* given_away = scheme.release();
  return EncodeDer(encrypted.get(), i2d_X509_SIG);
}

}  // namespace hpke
