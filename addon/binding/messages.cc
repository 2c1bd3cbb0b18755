// This file binds the calls that keep no context: one-shot messages and the KEM alone.
#include "binding/exports.h"
#include "binding/scheduler.h"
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

// SealJob and OpenJob copy the message once, and work on the copy in place. Their members read the
// call's arguments, so they are declared in the arguments' order.
class SealJob final : public Job {
 public:
  explicit SealJob(Call& call)
      : Job(call.env()),
        setup_(call.ReadSetup(Role::kSender)),
        message_(CopyWithSpaceForTag(call.Bytes())),
        aad_(SecretBytes::Join({call.Bytes()})),
        enc_out_(call),
        out_(call),
        enc_(setup_.get().suite->kem().enc_size()) {}

  size_t cost() const noexcept override {
    return CostOf(setup_.get(), message_.size() + aad_.size());
  }

 private:
  static SecretBytes CopyWithSpaceForTag(ByteView plaintext) {
    SecretBytes buffer(plaintext.size + kTagSize);
    Copy(buffer.span(), plaintext);
    return buffer;
  }

  void Run() override {
    const ByteSpan text = message_.span();
    SealOnce(setup_.get(), enc_.span(), text, text.First(PlaintextSize(text)), aad_.view());
  }

  napi_value Result(Napi::Env env) override {
    enc_out_.Write(enc_.view());
    out_.Write(message_.view());
    return env.Undefined();
  }

  OwnedSetup setup_;
  SecretBytes message_;
  SecretBytes aad_;
  Destination enc_out_;
  Destination out_;
  SecretBytes enc_;
};

class OpenJob final : public Job {
 public:
  explicit OpenJob(Call& call)
      : Job(call.env()),
        setup_(call.ReadSetup(Role::kReceiver)),
        message_(SecretBytes::Join({call.Bytes()})),
        aad_(SecretBytes::Join({call.Bytes()})),
        out_(call) {}

  size_t cost() const noexcept override {
    return CostOf(setup_.get(), message_.size() + aad_.size());
  }

 private:
  ByteSpan plaintext() { return message_.span().First(PlaintextSize(message_.view())); }

  void Run() override { OpenOnce(setup_.get(), plaintext(), message_.view(), aad_.view()); }

  napi_value Result(Napi::Env env) override {
    out_.Write(plaintext());
    return env.Undefined();
  }

  OwnedSetup setup_;
  SecretBytes message_;
  SecretBytes aad_;
  Destination out_;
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
