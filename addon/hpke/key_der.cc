#include "hpke/key_der.h"

#include <openssl/core_names.h>
#include <openssl/objects.h>
#include <openssl/pem.h>
#include <openssl/pkcs12.h>

#include "hpke/group.h"
#include "hpke/ml_kem.h"

namespace hpke {
namespace {

constexpr size_t kMaxDerSize = size_t{1} << 20;
constexpr const char* kNoPassphrase = "it is encrypted, and no passphrase was given";
constexpr const char* kWrongPassphrase = "the passphrase is wrong, or the key is damaged";

// Runs one of OpenSSL's d2i functions, which must use up all the input.
template <typename Pointer, typename Parser>
Pointer Parse(ByteView der, Parser parser) {
  const uint8_t* cursor = der.data;
  Pointer parsed(parser(nullptr, &cursor, static_cast<long>(der.size)));
  Require(!parsed || cursor == der.data + der.size,
          "more data follows the key; give one key at a time", Cause::kInvalidKey);
  return parsed;
}

PkeyPtr FromPkcs8(const PKCS8_PRIV_KEY_INFO* pkcs8) {
  return PkeyPtr(Check(EVP_PKCS82PKEY(pkcs8), Cause::kInvalidKey,
                       "its PKCS#8 is damaged, or of an algorithm that this OpenSSL lacks"));
}

PkeyPtr ParseKey(ByteView der, std::optional<ByteView> passphrase) {
  if (auto key = Parse<PkeyPtr>(der, d2i_PUBKEY)) return key;
  if (const auto pkcs8 = Parse<Pkcs8Ptr>(der, d2i_PKCS8_PRIV_KEY_INFO)) {
    return FromPkcs8(pkcs8.get());
  }
  if (const auto encrypted = Parse<EncryptedPkcs8Ptr>(der, d2i_X509_SIG)) {
    if (!passphrase) throw Failure{Cause::kInvalidKey, kNoPassphrase};
    // A null password is not the empty one to PKCS#12's key derivation.
    const char* text = passphrase->empty() ? "" : reinterpret_cast<const char*>(passphrase->data);
    const Pkcs8Ptr pkcs8(
        Check(PKCS8_decrypt(encrypted.get(), text, static_cast<int>(passphrase->size)),
              Cause::kInvalidKey, kWrongPassphrase));
    return FromPkcs8(pkcs8.get());
  }
  if (const auto certificate = Parse<CertificatePtr>(der, d2i_X509)) {
    return PkeyPtr(Check(X509_get_pubkey(certificate.get()), Cause::kInvalidKey,
                         "the certificate's key is damaged or of an unknown algorithm"));
  }
  if (const auto spki = Parse<SpkiPtr>(der, d2i_X509_PUBKEY)) {
    throw Failure{Cause::kInvalidKey,
                  "its point is not on the curve, or its algorithm is one that this OpenSSL lacks"};
  }
  return Parse<PkeyPtr>(der, d2i_AutoPrivateKey);
}

// Stands in for OpenSSL's own callback, which would prompt on the terminal.
int GivePassphrase(char* buffer, int capacity, int /*writing*/, void* source) {
  const ByteView passphrase = *static_cast<ByteView*>(source);
  if (passphrase.size > static_cast<size_t>(capacity)) return -1;
  Copy({reinterpret_cast<uint8_t*>(buffer), passphrase.size}, passphrase);
  return static_cast<int>(passphrase.size);
}

// RFC 1421 encryption, as `openssl ec -aes256` writes it.
PkeyPtr ParseLegacyEncrypted(ByteView body, std::optional<ByteView> passphrase, ByteView dek_info) {
  if (!passphrase) throw Failure{Cause::kInvalidKey, kNoPassphrase};
  std::string header = "Proc-Type: 4,ENCRYPTED\nDEK-Info: ";
  header.append(reinterpret_cast<const char*>(dek_info.data), dek_info.size).append("\n");
  EVP_CIPHER_INFO cipher;
  Check(PEM_get_EVP_CIPHER_INFO(header.data(), &cipher), Cause::kInvalidKey,
        "its DEK-Info header is damaged or names an unknown cipher");

  SecretBytes der = SecretBytes::Join({body});
  auto size = static_cast<long>(der.size());
  Check(PEM_do_header(&cipher, der.data(), &size, GivePassphrase, &*passphrase), Cause::kInvalidKey,
        kWrongPassphrase);
  auto key = Parse<PkeyPtr>(der.view().First(static_cast<size_t>(size)), d2i_AutoPrivateKey);
  Check(key.get(), Cause::kInvalidKey, kWrongPassphrase);
  return key;
}

DecodedKey Describe(const EVP_PKEY* key) {
  std::array<char, 80> curve{};
  const bool nist_like = EVP_PKEY_is_a(key, "EC") == 1 &&
                         EVP_PKEY_get_group_name(key, curve.data(), curve.size(), nullptr) == 1;
  for (const KemInfo& kem : kKems) {
    if (kem.is_hybrid()) continue;
    if (kem.is_dhkem()) {
      const Group& group = *kem.group;
      if (group.nist ? nist_like && OBJ_txt2nid(curve.data()) == group.nid
                     : EVP_PKEY_is_a(key, group.name) == 1) {
        return {kem.name, group::Point(group, key), group::Scalar(group, key)};
      }
    } else if (EVP_PKEY_is_a(key, kem.name) == 1) {
      return {kem.name, ml_kem::Public(*kem.lattice, key), ml_kem::Seed(key)};
    }
  }
  const char* type = nist_like ? curve.data() : EVP_PKEY_get0_type_name(key);
  return {type != nullptr ? type : "unknown", {}, {}};
}

template <typename T, typename Encoder>
SecretBytes Encode(const T* object, Encoder encoder) {
  const int size = encoder(object, nullptr);
  Check(size);
  SecretBytes der(static_cast<size_t>(size));
  uint8_t* cursor = der.data();
  Check(encoder(object, &cursor));
  return der;
}

// The seed-only form. OpenSSL would add the expanded key, which WebCrypto refuses.
Pkcs8Ptr SeedToPkcs8(const Key& key) {
  constexpr std::array<uint8_t, 2> kSeedHeader{0x80, MlKem::kSeedSize};
  const SecretBytes choice =
      SecretBytes::Join({{kSeedHeader.data(), kSeedHeader.size()}, key.private_bytes.view()});
  ASN1_OBJECT* algorithm = Check(OBJ_nid2obj(OBJ_txt2nid(key.kem->name)));
  Pkcs8Ptr pkcs8(Check(PKCS8_PRIV_KEY_INFO_new()));
  auto* given = static_cast<uint8_t*>(Check(OPENSSL_memdup(choice.view().data, choice.size())));
  const int taken = PKCS8_pkey_set0(pkcs8.get(), algorithm, 0, V_ASN1_UNDEF, nullptr, given,
                                    static_cast<int>(choice.size()));
  if (taken != 1) OPENSSL_clear_free(given, choice.size());
  Check(taken);
  return pkcs8;
}

}  // namespace

std::optional<DecodedKey> DecodeKey(ByteView der, std::optional<ByteView> passphrase,
                                    ByteView dek_info) {
  Require(der.size <= kMaxDerSize && passphrase.value_or(ByteView()).size <= kMaxParameterSize,
          "a key or its passphrase is too long");
  if (der.empty()) return std::nullopt;
  const PkeyPtr key = dek_info.empty() ? ParseKey(der, passphrase)
                                       : ParseLegacyEncrypted(der, passphrase, dek_info);
  if (!key) return std::nullopt;
  return Describe(key.get());
}

SecretBytes EncodeKey(const Key& key) {
  Require(!key.kem->is_hybrid(), "ASN.1 for a hybrid key", Cause::kUnsupported);
  if (!key.is_private()) return Encode((key.lattice ? key.lattice : key.group).get(), i2d_PUBKEY);
  if (key.lattice) return Encode(SeedToPkcs8(key).get(), i2d_PKCS8_PRIV_KEY_INFO);
  // From a key of its own: the encoder sets flags on an EC key, and pool threads may be using ours.
  const PkeyPtr copy = group::FromScalar(*key.kem->group, key.private_bytes.view(), nullptr);
  return Encode(Pkcs8Ptr(Check(EVP_PKEY2PKCS8(copy.get()))).get(), i2d_PKCS8_PRIV_KEY_INFO);
}

}  // namespace hpke
