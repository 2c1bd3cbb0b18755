// This file binds the calls that keep no context: one-shot messages and the KEM alone.
#include "binding/exports.h"
#include "binding/scheduler.h"
#include "kem/kem.h"

namespace hpke::binding {
namespace {

void Seal(Call& call) {
  const Setup setup = call.ReadSetup(Role::kSender);
  const ByteView plaintext = call.Bytes();
  const ByteView aad = call.Bytes();
  const ByteSpan enc = call.Output();
  SealOnce(setup, enc, call.Output(), plaintext, aad);
}

void Open(Call& call) {
  const Setup setup = call.ReadSetup(Role::kReceiver);
  const ByteView ciphertext = call.Bytes();
  const ByteView aad = call.Bytes();
  OpenOnce(setup, call.Output(), ciphertext, aad);
}

// A MessageJob copies its message once, and seals or opens the copy in place. Its members read the
// call's arguments, so they are declared in the arguments' order.
template <Role JobRole>
class MessageJob final : public Job {
 public:
  explicit MessageJob(Call& call)
      : Job(call.env()),
        setup_(call.ReadSetup(JobRole)),
        message_(CopyWithSpaceForTag(call.Bytes())),
        aad_(SecretBytes::Join({call.Bytes()})),
        enc_(kSealing ? setup_.get().suite->kem().enc_size() : 0),
        enc_out_(kSealing ? std::optional<Destination>(std::in_place, call) : std::nullopt),
        out_(call) {}

  size_t cost() const noexcept override {
    return CostOf(setup_.get(), message_.size() + aad_.size());
  }

 private:
  static constexpr bool kSealing = JobRole == Role::kSender;

  static SecretBytes CopyWithSpaceForTag(ByteView input) {
    SecretBytes buffer(input.size + (kSealing ? kTagSize : 0));
    Copy(buffer.span(), input);
    return buffer;
  }

  ByteSpan plaintext() { return message_.span().First(PlaintextSize(message_.view())); }

  void Run() override {
    kSealing ? SealOnce(setup_.get(), enc_.span(), message_.span(), plaintext(), aad_.view())
             : OpenOnce(setup_.get(), plaintext(), message_.view(), aad_.view());
  }

  napi_value Result(Napi::Env env) override {
    if (enc_out_) enc_out_->Write(enc_.view());
    out_.Write(kSealing ? message_.span() : plaintext());
    return env.Undefined();
  }

  OwnedSetup setup_;
  SecretBytes message_;
  SecretBytes aad_;
  SecretBytes enc_;
  std::optional<Destination> enc_out_;
  Destination out_;
};

template <Role KemRole>
napi_value RunKem(Call& call) {
  const Setup setup = call.ReadSetup(KemRole);
  setup.Validate();
  const SecretBytes secret =
      setup.is_sender() ? Encapsulate(setup, call.Output()) : Decapsulate(setup);
  return CopyToBuffer(call.env(), secret.view());
}

}  // namespace

const Exports kMessageExports{{"seal", Entry<Seal>},
                              {"open", Entry<Open>},
                              {"sealAsync", Entry<Start<MessageJob<Role::kSender>>>},
                              {"openAsync", Entry<Start<MessageJob<Role::kReceiver>>>},
                              {"encapsulate", Entry<RunKem<Role::kSender>>},
                              {"decapsulate", Entry<RunKem<Role::kReceiver>>}};

}  // namespace hpke::binding
