// The benchmark's floor: OSSL_HPKE, and the AEAD under it, straight from C.
#include <openssl/crypto.h>

#include <array>
#include <atomic>
#include <string>
#include <thread>
#include <vector>

#include "openssl/handles.h"
#include "timing.h"

namespace {

struct KeyPair {
  explicit KeyPair(OSSL_HPKE_SUITE suite) : point(256) {
    size_t size = point.size();
    EVP_PKEY* made = nullptr;
    Must(OSSL_HPKE_keygen(suite, point.data(), &size, &made, nullptr, 0, nullptr, nullptr) == 1);
    key.reset(made);
    point.resize(size);
  }

  Bytes point;
  hpke::PkeyPtr key;
};

class Case {
 public:
  Case(uint16_t kem, bool auth, size_t size)
      : suite_{kem, 1, 1},
        mode_(auth ? OSSL_HPKE_MODE_AUTH : OSSL_HPKE_MODE_BASE),
        recipient_(suite_),
        author_(suite_),
        plaintext_(size, 'x'),
        enc_(recipient_.point.size()),
        ciphertext_(size + kTag) {
    Seal(NewSender().get());
    Verify();
  }

  hpke::HpkeCtxPtr NewSender() {
    hpke::HpkeCtxPtr sender(
        OSSL_HPKE_CTX_new(mode_, suite_, OSSL_HPKE_ROLE_SENDER, nullptr, nullptr));
    if (mode_ != OSSL_HPKE_MODE_BASE) OSSL_HPKE_CTX_set1_authpriv(sender.get(), author_.key.get());
    size_t size = enc_.size();
    Must(OSSL_HPKE_encap(sender.get(), enc_.data(), &size, recipient_.point.data(),
                         recipient_.point.size(), kInfo.data(), kInfo.size()) == 1);
    return sender;
  }

  void Seal(OSSL_HPKE_CTX* sender) {
    size_t size = ciphertext_.size();
    Must(OSSL_HPKE_seal(sender, ciphertext_.data(), &size, nullptr, 0, plaintext_.data(),
                        plaintext_.size()) == 1);
  }

  void Open(Bytes& out, uint64_t sequence = 0) const {
    const hpke::HpkeCtxPtr receiver(
        OSSL_HPKE_CTX_new(mode_, suite_, OSSL_HPKE_ROLE_RECEIVER, nullptr, nullptr));
    if (mode_ != OSSL_HPKE_MODE_BASE) {
      OSSL_HPKE_CTX_set1_authpub(receiver.get(), author_.point.data(), author_.point.size());
    }
    Must(OSSL_HPKE_decap(receiver.get(), enc_.data(), enc_.size(), recipient_.key.get(),
                         kInfo.data(), kInfo.size()) == 1);
    OSSL_HPKE_CTX_set_seq(receiver.get(), sequence);
    size_t size = out.size();
    Must(OSSL_HPKE_open(receiver.get(), out.data(), &size, nullptr, 0, ciphertext_.data(),
                        ciphertext_.size()) == 1);
  }

  void Verify(uint64_t sequence = 0) const {
    Bytes out(plaintext_.size());
    Open(out, sequence);
    Must(out == plaintext_);
  }

  // One message on a cipher context that already has its key.
  void Encrypt(EVP_CIPHER_CTX* cipher) {
    const std::array<uint8_t, 12> nonce{};
    uint8_t* tag = ciphertext_.data() + plaintext_.size();
    int size = 0;
    Must(EVP_EncryptInit_ex2(cipher, nullptr, nullptr, nonce.data(), nullptr) == 1 &&
         EVP_EncryptUpdate(cipher, ciphertext_.data(), &size, plaintext_.data(),
                           static_cast<int>(plaintext_.size())) == 1 &&
         EVP_EncryptFinal_ex(cipher, tag, &size) == 1 &&
         EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_GET_TAG, kTag, tag) == 1);
  }

 private:
  OSSL_HPKE_SUITE suite_;
  int mode_;
  KeyPair recipient_;
  KeyPair author_;
  Bytes plaintext_;
  Bytes enc_;
  Bytes ciphertext_;
};

void OpenOnThreads(const Case& subject, size_t size, size_t thread_count, int64_t count) {
  std::atomic<int64_t> left{count};
  std::vector<std::thread> threads(thread_count);
  for (std::thread& thread : threads) {
    thread = std::thread([&] {
      for (Bytes out(size); left-- > 0;) subject.Open(out);
    });
  }
  for (std::thread& thread : threads) thread.join();
}

int64_t Run(const std::string& work, Case& subject, size_t size, size_t threads, int64_t count) {
  Bytes out(size);
  if (work == "open") return Time(count, [&] { subject.Open(out); });
  if (work == "batch") return Time(1, [&] { OpenOnThreads(subject, size, threads, count); });
  if (work == "seal") {
    const int64_t time = Time(count, [&] { subject.Seal(subject.NewSender().get()); });
    subject.Verify();
    return time;
  }
  if (work == "stream") {
    const hpke::HpkeCtxPtr sender = subject.NewSender();
    const int64_t time = Time(count, [&] { subject.Seal(sender.get()); });
    subject.Verify(static_cast<uint64_t>(count - 1));
    return time;
  }
  Must(work == "aead");
  const std::array<uint8_t, 16> key{};
  const hpke::CipherCtxPtr cipher(EVP_CIPHER_CTX_new());
  Must(EVP_EncryptInit_ex2(cipher.get(), EVP_aes_128_gcm(), key.data(), nullptr, nullptr) == 1);
  return Time(count, [&] { subject.Encrypt(cipher.get()); });
}

}  // namespace

int main() {
  OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CONFIG, nullptr);
  Serve(OpenSSL_version(OPENSSL_VERSION_STRING), [](const Order& order) {
    Case subject(order.kem, order.auth, order.size);
    return Run(order.work, subject, order.size, order.threads, order.count);
  });
}
