// This engine is built on EVP calls, and follows RFC 9180, sections 5.2 and 5.3.
#include <openssl/core_names.h>

#include <array>

#include "algorithms/hkdf.h"
#include "hpke/engine.h"
#include "hpke/key_schedule.h"
#include "kem/kem.h"
#include "openssl/param_list.h"

namespace hpke {
namespace {

class EvpEngine final : public Engine {
 public:
  EvpEngine(SuitePtr suite, SecretBytes secrets)
      : suite_(std::move(suite)), secrets_(std::move(secrets)) {}

  void Seal(ByteSpan out, ByteView plaintext, ByteView aad) override {
    Params tag;
    tag.Bytes(OSSL_CIPHER_PARAM_AEAD_TAG, out.From(plaintext.size).First(kTagSize));
    Begin(true);
    Finish(Update(nullptr, aad) && Update(out.data, plaintext) && Final() &&
               EVP_CIPHER_CTX_get_params(cipher_.get(), tag.get()) == 1,
           out, Cause::kInternal);
  }

  void Open(ByteSpan out, ByteView ciphertext, ByteView aad) override {
    Params tag;
    tag.Bytes(OSSL_CIPHER_PARAM_AEAD_TAG, ciphertext.From(out.size).First(kTagSize));
    Begin(false);
    Finish(Update(nullptr, aad) && Update(out.data, ciphertext.First(out.size)) &&
               EVP_CIPHER_CTX_set_params(cipher_.get(), tag.get()) == 1 && Final(),
           out, Cause::kOpen);
  }

  void Export(ByteSpan out, ByteView context) override {
    const Kdf& kdf = suite_->kdf();
    const ByteView secret =
        secrets_.view().From(suite_->aead().key_size + suite_->aead().nonce_size());
    Require(secret.size == kdf.info().hash_size, "this context cannot export");
    const SecretBytes exported = kdf.info().one_stage
                                     ? kdf.LabeledDerive(secret, "sec", context, out.size)
                                     : Hkdf(kdf).LabeledExpand(secret, "sec", {context}, out.size);
    Copy(out, exported.view());
  }

  uint64_t sequence() const override { return sequence_; }
  void SetSequence(uint64_t sequence) override { sequence_ = sequence; }

 private:
  // Gives the cipher context the next message's nonce. The context is keyed at the first message,
  // and is dropped if this step fails.
  void Begin(bool encrypt) {
    const bool is_new = !cipher_;
    CipherCtxPtr cipher = is_new ? CipherCtxPtr(Check(EVP_CIPHER_CTX_new())) : std::move(cipher_);
    std::array<uint8_t, kNonceSize> nonce{};
    const ByteSpan bytes{nonce.data(), nonce.size()};
    Copy(bytes, secrets_.view().From(suite_->aead().key_size).First(kNonceSize));
    for (size_t i = 0; i < sizeof(sequence_); i++) {
      nonce[kNonceSize - 1 - i] ^= static_cast<uint8_t>(sequence_ >> (8 * i));
    }
    const int result = EVP_CipherInit_ex2(cipher.get(), is_new ? suite_->cipher() : nullptr,
                                          is_new ? secrets_.data() : nullptr, nonce.data(),
                                          static_cast<int>(encrypt), nullptr);
    Wipe(bytes);
    Check(result);
    cipher_ = std::move(cipher);
  }

  // Passes `input` through the cipher. If `out` is null, the input is associated data.
  bool Update(uint8_t* out, ByteView input) {
    const auto size = static_cast<int>(input.size);
    int written = 0;
    return size == 0 || EVP_CipherUpdate(cipher_.get(), out, &written, input.data, size) == 1;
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

EnginePtr StartEvpEngine(const Setup& setup, ByteSpan enc, bool exports) {
  const SecretBytes shared = setup.is_sender() ? Encapsulate(setup, enc) : Decapsulate(setup);
  return NewEvpEngine(setup.suite, KeySchedule(setup, shared.view(), exports));
}

}  // namespace hpke
