// AWS-LC's HPKE for X25519, as a contender.
#include <openssl/hpke.h>

#include <array>

#include "../timing.h"

namespace {

class Case {
 public:
  explicit Case(size_t size) : plaintext_(size, 'x'), ciphertext_(size + kTag), opened_(size) {
    size_t written = 0;
    Must(EVP_HPKE_KEY_generate(key_.get(), EVP_hpke_x25519_hkdf_sha256()) == 1 &&
         EVP_HPKE_KEY_public_key(key_.get(), point_.data(), &written, point_.size()) == 1);
    Seal();
  }

  void Seal() {
    bssl::ScopedEVP_HPKE_CTX sender;
    size_t written = 0;
    Must(EVP_HPKE_CTX_setup_sender(sender.get(), enc_.data(), &written, enc_.size(),
                                   EVP_hpke_x25519_hkdf_sha256(), EVP_hpke_hkdf_sha256(),
                                   EVP_hpke_aes_128_gcm(), point_.data(), point_.size(),
                                   kInfo.data(), kInfo.size()) == 1 &&
         EVP_HPKE_CTX_seal(sender.get(), ciphertext_.data(), &written, ciphertext_.size(),
                           plaintext_.data(), plaintext_.size(), nullptr, 0) == 1);
  }

  void Open() {
    bssl::ScopedEVP_HPKE_CTX receiver;
    size_t written = 0;
    Must(EVP_HPKE_CTX_setup_recipient(receiver.get(), key_.get(), EVP_hpke_hkdf_sha256(),
                                      EVP_hpke_aes_128_gcm(), enc_.data(), enc_.size(),
                                      kInfo.data(), kInfo.size()) == 1 &&
         EVP_HPKE_CTX_open(receiver.get(), opened_.data(), &written, opened_.size(),
                           ciphertext_.data(), ciphertext_.size(), nullptr, 0) == 1);
  }

  void Verify() {
    Open();
    Must(opened_ == plaintext_);
  }

 private:
  bssl::ScopedEVP_HPKE_KEY key_;
  std::array<uint8_t, EVP_HPKE_MAX_PUBLIC_KEY_LENGTH> point_{};
  std::array<uint8_t, EVP_HPKE_MAX_ENC_LENGTH> enc_{};
  Bytes plaintext_;
  Bytes ciphertext_;
  Bytes opened_;
};

}  // namespace

int main() {
  Serve(AWSLC_VERSION_NUMBER_STRING, [](const Order& order) {
    Must(order.kem == 0x20 && !order.auth && (order.work == "seal" || order.work == "open"));
    Case subject(order.size);
    const int64_t time = order.work == "seal" ? Time(order.count, [&] { subject.Seal(); })
                                              : Time(order.count, [&] { subject.Open(); });
    subject.Verify();
    return time;
  });
}
