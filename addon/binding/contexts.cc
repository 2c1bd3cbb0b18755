// This file binds the sender and receiver contexts.
#include <functional>

#include "binding/exports.h"
#include "binding/scheduler.h"

namespace hpke::binding {
namespace {

constexpr size_t kContextMemory = 2560;

napi_value ContextHandle(napi_env env, std::shared_ptr<Context> context) {
  const size_t memory = kContextMemory + context->retained_size();
  return Handle<Context>::New(env, std::move(context), memory);
}

template <Role ContextRole>
napi_value Create(Call& call) {
  Setup setup = call.ReadSetup(ContextRole);
  const ByteSpan enc = setup.is_sender() ? call.Output() : ByteSpan();
  // The remaining arguments are set only by hpke-native/testing.
  const uint32_t engine = call.Number(2);
  if (engine != 0) setup.forced_engine = engine == 1 ? EngineKind::kOsslHpke : EngineKind::kEvp;
  if (setup.is_sender()) setup.ikm_e = call.Bytes();
  return ContextHandle(call.env(), std::make_shared<Context>(std::move(setup), enc));
}

template <Role ContextRole>
class CreateJob final : public Job {
 public:
  explicit CreateJob(Call& call) : Job(call.env()), setup_(call.ReadSetup(ContextRole)) {
    if (!setup_.get().is_sender()) return;
    enc_out_.emplace(call);
    enc_ = SecretBytes(setup_.get().suite->kem().enc_size());
  }

  size_t cost() const noexcept override { return CostOf(setup_.get(), 0); }

 private:
  void Run() override { context_ = std::make_shared<Context>(setup_.get(), enc_.span()); }

  napi_value Result(Napi::Env env) override {
    if (enc_out_) enc_out_->Write(enc_.view());
    return ContextHandle(env, std::move(context_));
  }

  OwnedSetup setup_;
  std::optional<Destination> enc_out_;
  SecretBytes enc_;
  std::shared_ptr<Context> context_;
};

bool Overlap(ByteView a, ByteView b) {
  const std::less<> before;
  return !a.empty() && !b.empty() && before(a.data, b.data + b.size) &&
         before(b.data, a.data + a.size);
}

// Seals or opens into the front of a target, and returns the size of the result.
template <Role ContextRole>
napi_value Transform(Call& call) {
  Context& context = *call.Object<Context>();
  const ArrayBytes target = call.Target();
  const ByteView input = call.Bytes();
  const ByteView aad = call.Bytes();
  constexpr bool kSealing = ContextRole == Role::kSender;
  const ByteSpan out = target.bytes.First(kSealing ? input.size + kTagSize : PlaintextSize(input));
  ExpectWrite(out);
  const auto run = [&](ByteSpan buffer) {
    kSealing ? context.Seal(buffer, input, aad) : context.Open(buffer, input, aad);
  };

  // A separate buffer keeps the input whole if the call fails, and keeps other threads from seeing
  // plaintext that has not been authenticated.
  if (target.shared || Overlap(out, input) || Overlap(out, aad)) {
    SecretBytes separate(out.size);
    run(separate.span());
    Copy(out, separate.view());
  } else {
    run(out);
  }
  return Size(call.env(), out.size);
}

void ExportSecret(Call& call) {
  Context& context = *call.Object<Context>();
  const ByteSpan out = call.Output();
  context.Export(out, call.Bytes());
}

napi_value GetSequence(Call& call) {
  return Napi::BigInt::New(call.env(), call.Object<Context>()->sequence());
}

void SetSequence(Call& call) {
  Context& context = *call.Object<Context>();
  context.SetSequence(call.BigInt());
}

napi_value IsOnEvp(Call& call) {
  return Napi::Boolean::New(call.env(), call.Object<Context>()->engine() == EngineKind::kEvp);
}

}  // namespace

const Exports kContextExports{{"createSender", Entry<Create<Role::kSender>>},
                              {"createReceiver", Entry<Create<Role::kReceiver>>},
                              {"createSenderAsync", Entry<Start<CreateJob<Role::kSender>>>},
                              {"createReceiverAsync", Entry<Start<CreateJob<Role::kReceiver>>>},
                              {"sealInto", Entry<Transform<Role::kSender>>},
                              {"openInto", Entry<Transform<Role::kReceiver>>},
                              {"exportSecret", Entry<ExportSecret>},
                              {"getSequence", Entry<GetSequence>},
                              {"setSequence", Entry<SetSequence>},
                              {"isOnEvp", Entry<IsOnEvp>},
                              {"disposeContext", Entry<Dispose<Context>>}};

}  // namespace hpke::binding
