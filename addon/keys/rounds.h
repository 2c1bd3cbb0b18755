// This unit counts the rounds of key derivation that an encrypted key file asks for. The file
// chooses that number, and OpenSSL sets no limit on it.
#pragma once

#include <openssl/pkcs12.h>

#include <cstdint>

namespace hpke {

class Rounds {
 public:
  explicit Rounds(uint32_t limit) : limit_(limit) {}

  // Counts a scheme of PKCS#5 or PKCS#12. It returns false for a scheme whose cost we do not know,
  // which must not be run.
  [[nodiscard]] bool AddCipher(const X509_ALGOR* scheme);

  // Counts a PKCS#12 file's MAC, if it has one, and fails if its parameters are damaged.
  void AddMac(const PKCS12* store);

  double asked() const { return asked_; }
  bool exceeded() const { return asked_ > limit_; }

 private:
  double limit_;
  // A double cannot overflow here, and is exact far past any limit.
  double asked_ = 0;
};

}  // namespace hpke
