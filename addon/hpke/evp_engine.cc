// The engine on EVP calls: RFC 9180, sections 5.2 and 5.3.
#include <array>

#include "hpke/engine.h"
#include "hpke/hkdf.h"
#include "hpke/kem.h"
#include "hpke/key_schedule.h"

namespace hpke {
namespace {

class EvpEngine final : public Engine {
 public:
  EvpEngine(SuitePtr suite, SecretBytes secrets)
      : suite_(std::move(suite)), secrets_(std::move(secrets)) {}

  EngineKind kind() const override { return EngineKind::kEvp; }

  void Seal(ByteSpan out, ByteView plaintext, ByteView aad) override {
    uint8_t* tag = out.From(plaintext.size).First(kTagSize).data;
    Finish(Begin(true) && Update(nullptr, aad) && Update(out.data, plaintext) && Final() &&
               EVP_CIPHER_CTX_ctrl(cipher_.get(), EVP_CTRL_AEAD_GET_TAG, kTagSize, tag) == 1,
           out, Cause::kInternal);
  }

  void Open(ByteSpan out, ByteView ciphertext, ByteView aad) override {
    auto* tag = const_cast<uint8_t*>(ciphertext.From(out.size).First(kTagSize).data);
    Finish(Begin(false) && Update(nullptr, aad) && Update(out.data, ciphertext.First(out.size)) &&
               EVP_CIPHER_CTX_ctrl(cipher_.get(), EVP_CTRL_AEAD_SET_TAG, kTagSize, tag) == 1 &&
               Final(),
           out, Cause::kOpen);
  }

  void Export(ByteSpan out, ByteView context) override {
    const Kdf& kdf = suite_->kdf();
    const ByteView secret =
        secrets_.view().From(suite_->aead().key_size + suite_->aead().nonce_size());
    Require(secret.size == kdf.info().hash_size, "this context cannot export");
    const SecretBytes exported = kdf.info().one_stage
                                     ? kdf.LabeledDerive(secret, "sec", context, out.size)
                                     : Hkdf(kdf).LabeledExpand(secret, "sec", context, out.size);
    Copy(out, exported.view());
  }

  uint64_t sequence() const override { return sequence_; }
  void SetSequence(uint64_t sequence) override { sequence_ = sequence; }

 private:
  // The cipher context is keyed at the first message and kept. After that only the nonce changes.
  bool Begin(bool encrypt) {
    if (!cipher_) {
      CipherCtxPtr keyed(Check(EVP_CIPHER_CTX_new()));
      Check(EVP_CipherInit_ex2(keyed.get(), suite_->cipher(), secrets_.data(), nullptr,
                               static_cast<int>(encrypt), nullptr));
      cipher_ = std::move(keyed);
    }
    std::array<uint8_t, kNonceSize> nonce{};
    const ByteSpan bytes{nonce.data(), nonce.size()};
    Copy(bytes, secrets_.view().From(suite_->aead().key_size).First(kNonceSize));
    for (size_t i = 0; i < sizeof(sequence_); i++) {
      nonce[kNonceSize - 1 - i] ^= static_cast<uint8_t>(sequence_ >> (8 * i));
    }
    const int result = EVP_CipherInit_ex2(cipher_.get(), nullptr, nullptr, nonce.data(),
                                          static_cast<int>(encrypt), nullptr);
    Wipe(bytes);
    return result == 1;
  }

  // With no `out`, the input is associated data.
  bool Update(uint8_t* out, ByteView input) {
    int written = 0;
    return input.empty() || EVP_CipherUpdate(cipher_.get(), out, &written, input.data,
                                             static_cast<int>(input.size)) == 1;
  }

  bool Final() {
    std::array<uint8_t, EVP_MAX_BLOCK_LENGTH> unused{};
    int written = 0;
    return EVP_CipherFinal_ex(cipher_.get(), unused.data(), &written) == 1;
  }

  void Finish(bool succeeded, ByteSpan out, Cause cause) {
    if (!succeeded) {
      Wipe(out);
      ThrowOpensslFailure(cause, "");
    }
    sequence_++;
  }

  SuitePtr suite_;
  SecretBytes secrets_;
  CipherCtxPtr cipher_;
  uint64_t sequence_ = 0;
};

}  // namespace

EnginePtr NewEvpEngine(SuitePtr suite, SecretBytes secrets) {
  return std::make_unique<EvpEngine>(std::move(suite), std::move(secrets));
}

EnginePtr StartEvpEngine(const Setup& setup, Work work, ByteSpan enc) {
  const SecretBytes shared = setup.is_sender() ? Encapsulate(setup, enc) : Decapsulate(setup);
  return NewEvpEngine(setup.suite, KeySchedule(setup, shared.view(), !work.is_all));
}

}  // namespace hpke
