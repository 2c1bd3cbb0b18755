// The engine on EVP calls: RFC 9180, sections 5.1 to 5.3.
#include <array>

#include "hpke/engine.h"
#include "hpke/kem.h"

namespace hpke {
namespace {

// Both schedules return the key, the base nonce and the exporter secret, joined.
SecretBytes TwoStageSchedule(const Setup& setup, ByteView shared_secret) {
  const Kdf& kdf = setup.suite->kdf();
  const AeadInfo& aead = setup.suite->aead();
  const auto mode = static_cast<uint8_t>(setup.mode);
  const SecretBytes psk_id_hash = kdf.LabeledExtract({}, "psk_id_hash", setup.psk_id);
  const SecretBytes info_hash = kdf.LabeledExtract({}, "info_hash", setup.info);
  const SecretBytes secret = kdf.LabeledExtract(shared_secret, "secret", setup.psk);
  const auto expand = [&](std::string_view label, size_t size) {
    return kdf.LabeledExpand(secret.view(), label,
                             {ByteView{&mode, 1}, psk_id_hash.view(), info_hash.view()}, size);
  };
  return SecretBytes::Join({expand("key", aead.key_size).view(),
                            expand("base_nonce", aead.nonce_size()).view(),
                            expand("exp", kdf.info().hash_size).view()});
}

SecretBytes OneStageSchedule(const Setup& setup, ByteView shared_secret) {
  const Kdf& kdf = setup.suite->kdf();
  const AeadInfo& aead = setup.suite->aead();
  const auto mode = static_cast<uint8_t>(setup.mode);
  const SecretBytes secrets = SecretBytes::Join(
      {Uint16(setup.psk.size).view(), setup.psk, Uint16(shared_secret.size).view(), shared_secret});
  const SecretBytes context =
      SecretBytes::Join({ByteView{&mode, 1}, Uint16(setup.psk_id.size).view(), setup.psk_id,
                         Uint16(setup.info.size).view(), setup.info});
  return kdf.LabeledDerive(secrets.view(), "secret", context.view(),
                           aead.key_size + aead.nonce_size() + kdf.info().hash_size);
}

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
    const ByteView secret = secrets_.view().From(secrets_.size() - kdf.info().hash_size);
    const SecretBytes exported = kdf.info().one_stage
                                     ? kdf.LabeledDerive(secret, "sec", context, out.size)
                                     : kdf.LabeledExpand(secret, "sec", {context}, out.size);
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

EnginePtr StartEvpEngine(const Setup& setup, ByteSpan enc) {
  const SecretBytes shared = setup.is_sender() ? Encapsulate(setup, enc) : Decapsulate(setup);
  return std::make_unique<EvpEngine>(setup.suite, setup.suite->kdf().info().one_stage
                                                      ? OneStageSchedule(setup, shared.view())
                                                      : TwoStageSchedule(setup, shared.view()));
}

}  // namespace hpke
