// The calls that keep no context: one-shot messages and the KEM alone.
#include "binding/exports.h"
#include "binding/pool.h"
#include "kem/kem.h"

namespace hpke::binding {
namespace {

napi_value Seal(Call& call) {
  const Setup setup = call.ReadSetup(Role::kSender);
  const ByteView plaintext = call.Bytes();
  const ByteView aad = call.Bytes();
  const ByteSpan enc = call.Output();
  SealOnce(setup, enc, call.Output(), plaintext, aad);
  return call.env().Undefined();
}

napi_value Open(Call& call) {
  const Setup setup = call.ReadSetup(Role::kReceiver);
  const ByteView ciphertext = call.Bytes();
  const ByteView aad = call.Bytes();
  OpenOnce(setup, call.Output(), ciphertext, aad);
  return call.env().Undefined();
}

// The two jobs copy the message once, and work on the copy in place.
class SealJob final : public Job {
 public:
  explicit SealJob(Call& call) : Job(call.env()), setup_(call.ReadSetup(Role::kSender)) {
    const ByteView plaintext = call.Bytes();
    aad_ = SecretBytes::Join({call.Bytes()});
    const size_t enc_size = setup_.get().suite->kem().enc_size();
    enc_ = AddOutput(call, enc_size, enc_size);
    message_ = AddOutput(call, plaintext.size + kTagSize, plaintext.size + kTagSize);
    Copy(message_, plaintext);
  }

  bool is_short() const override { return IsShortWork(setup_.get(), message_.size + aad_.size()); }

 private:
  void Run() override {
    SealOnce(setup_.get(), enc_, message_, message_.First(PlaintextSize(message_)), aad_.view());
  }

  OwnedSetup setup_;
  SecretBytes aad_;
  ByteSpan enc_;
  ByteSpan message_;
};

class OpenJob final : public Job {
 public:
  explicit OpenJob(Call& call) : Job(call.env()), setup_(call.ReadSetup(Role::kReceiver)) {
    const ByteView ciphertext = call.Bytes();
    aad_ = SecretBytes::Join({call.Bytes()});
    message_ = AddOutput(call, PlaintextSize(ciphertext), ciphertext.size);
    Copy(message_, ciphertext);
  }

  bool is_short() const override { return IsShortWork(setup_.get(), message_.size + aad_.size()); }

 private:
  void Run() override {
    OpenOnce(setup_.get(), message_.First(PlaintextSize(message_)), message_, aad_.view());
  }

  OwnedSetup setup_;
  SecretBytes aad_;
  ByteSpan message_;
};

napi_value EncapsulateAlone(Call& call) {
  const Setup setup = call.ReadSetup(Role::kSender);
  setup.Validate();
  return CopyToBuffer(call.env(), Encapsulate(setup, call.Output()).view());
}

napi_value DecapsulateAlone(Call& call) {
  const Setup setup = call.ReadSetup(Role::kReceiver);
  setup.Validate();
  return CopyToBuffer(call.env(), Decapsulate(setup).view());
}

}  // namespace

void DefineMessages(Napi::Object exports) {
  Define(exports, {{"seal", Entry<Seal>},
                   {"open", Entry<Open>},
                   {"sealAsync", Entry<Start<SealJob>>},
                   {"openAsync", Entry<Start<OpenJob>>},
                   {"encapsulate", Entry<EncapsulateAlone>},
                   {"decapsulate", Entry<DecapsulateAlone>}});
}

}  // namespace hpke::binding
