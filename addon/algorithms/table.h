// This table holds every fact about every algorithm. The TypeScript layer reads its sizes and names
// from here too.
#pragma once

#include <openssl/obj_mac.h>

#include <array>
#include <cstddef>
#include <cstdint>

namespace hpke {

inline constexpr size_t kNonceSize = 12;
inline constexpr size_t kTagSize = 16;

// The limit on a message keeps every length inside the `int` that OpenSSL casts it to.
inline constexpr size_t kMaxMessageSize = size_t{1} << 30;
// A ciphertext is longer than its plaintext by a tag and, in a reply, by a nonce.
inline constexpr size_t kMaxOverhead = kTagSize + 32;
inline constexpr size_t kMaxParameterSize = 65535;
inline constexpr size_t kMinSecretSize = 32;
inline constexpr size_t kMaxExporterContextSize = 16384;

// A Group describes one Diffie-Hellman group.
struct Group {
  const char* name;
  int nid;
  bool nist;
  size_t scalar_size;
  size_t point_size;
  // The bitmask is applied to a candidate scalar's first byte (RFC 9180, section 7.1.3).
  uint8_t bitmask;

  const char* key_type() const { return nist ? "EC" : name; }
  const char* exchange() const { return nist ? "ECDH" : name; }
};

inline constexpr Group kP256{"P-256", NID_X9_62_prime256v1, true, 32, 65, 0xff};
inline constexpr Group kP384{"P-384", NID_secp384r1, true, 48, 97, 0xff};
inline constexpr Group kP521{"P-521", NID_secp521r1, true, 66, 133, 0x01};
inline constexpr Group kX25519{"X25519", NID_X25519, false, 32, 32, 0xff};
inline constexpr Group kX448{"X448", NID_X448, false, 56, 56, 0xff};

// An MlKem describes one parameter set of FIPS 203.
struct MlKem {
  static constexpr size_t kSeedSize = 64;
  static constexpr size_t kRandomnessSize = 32;
  static constexpr size_t kSecretSize = 32;

  const char* name;
  size_t public_size;
  size_t ciphertext_size;
  size_t expanded_size;
};

inline constexpr MlKem kMlKem512{"ML-KEM-512", 800, 768, 1632};
inline constexpr MlKem kMlKem768{"ML-KEM-768", 1184, 1088, 2400};
inline constexpr MlKem kMlKem1024{"ML-KEM-1024", 1568, 1568, 3168};

// A DHKEM has a group, ML-KEM a lattice part, and a hybrid both. Where there are two parts, the
// lattice part comes first in keys and in `enc`.
struct KemInfo {
  uint16_t id;
  const char* name;
  const MlKem* lattice;
  const Group* group;
  uint16_t kdf_id;  // `kdf_id` names the KEM's own KDF, and not the suite's.
  size_t secret_size;
  size_t private_size;
  size_t group_seed_size = 0;   // A hybrid samples its group's scalar from this many bytes of seed.
  const char* label = nullptr;  // A hybrid's label ends the input of its combiner.
  const char* oid = nullptr;    // A hybrid has an OID only if a draft gives it one.

  constexpr bool is_dhkem() const { return lattice == nullptr; }
  constexpr bool is_hybrid() const { return lattice != nullptr && group != nullptr; }
  constexpr bool has_der() const { return !is_hybrid() || oid != nullptr; }
  constexpr size_t point_size() const { return group != nullptr ? group->point_size : 0; }
  constexpr size_t public_size() const {
    return point_size() + (lattice != nullptr ? lattice->public_size : 0);
  }
  constexpr size_t enc_size() const {
    return point_size() + (lattice != nullptr ? lattice->ciphertext_size : 0);
  }
};

inline constexpr std::array<KemInfo, 11> kKems{{
    {0x0010, "P-256", nullptr, &kP256, 0x01, 32, 32},
    {0x0011, "P-384", nullptr, &kP384, 0x02, 48, 48},
    {0x0012, "P-521", nullptr, &kP521, 0x03, 64, 66},
    {0x0020, "X25519", nullptr, &kX25519, 0x01, 32, 32},
    {0x0021, "X448", nullptr, &kX448, 0x03, 64, 56},
    {0x0040, "ML-KEM-512", &kMlKem512, nullptr, 0x11, 32, 64},
    {0x0041, "ML-KEM-768", &kMlKem768, nullptr, 0x11, 32, 64},
    {0x0042, "ML-KEM-1024", &kMlKem1024, nullptr, 0x11, 32, 64},
    {0x0050, "MLKEM768-P256", &kMlKem768, &kP256, 0x11, 32, 32, 128, "MLKEM768-P256"},
    {0x0051, "MLKEM1024-P384", &kMlKem1024, &kP384, 0x11, 32, 32, 48, "MLKEM1024-P384"},
    {0x647a, "MLKEM768-X25519", &kMlKem768, &kX25519, 0x11, 32, 32, 32, R"(\.//^\)",
     "1.3.6.1.4.1.62253.25722"},
}};

struct KdfInfo {
  uint16_t id;
  const char* name;
  const char* digest;
  size_t hash_size;
  bool one_stage;

  constexpr size_t max_info_size() const { return one_stage ? kMaxParameterSize : kMaxMessageSize; }
  constexpr size_t max_export_size() const {
    return one_stage ? kMaxParameterSize : 255 * hash_size;
  }
};

inline constexpr std::array<KdfInfo, 5> kKdfs{{
    {0x01, "HKDF-SHA256", "SHA256", 32, false},
    {0x02, "HKDF-SHA384", "SHA384", 48, false},
    {0x03, "HKDF-SHA512", "SHA512", 64, false},
    {0x10, "SHAKE128", "SHAKE128", 32, true},
    {0x11, "SHAKE256", "SHAKE256", 64, true},
}};

struct AeadInfo {
  uint16_t id;
  const char* name;  // OpenSSL knows the three ciphers by these names.
  size_t key_size;

  constexpr bool export_only() const { return key_size == 0; }
  constexpr size_t nonce_size() const { return export_only() ? 0 : kNonceSize; }
};

inline constexpr std::array<AeadInfo, 4> kAeads{{
    {0x0001, "AES-128-GCM", 16},
    {0x0002, "AES-256-GCM", 32},
    {0x0003, "ChaCha20-Poly1305", 32},
    {0xffff, "export-only", 0},
}};

}  // namespace hpke
