// Batches. lib/hpke/batch.ts decides how many jobs work on one at a time.
#include "binding/exports.h"
#include "binding/pool.h"

namespace hpke::binding {
namespace {

// How long a job holds a pool thread before file and DNS work gets its turn.
constexpr std::chrono::microseconds kTimeSlice{2000};

napi_value Create(Call& call) {
  const Setup setup = call.ReadSetup(Role::kReceiver);
  return Handle<Batch>::New(call.env(), std::make_shared<Batch>(setup, call.Bytes()), 0);
}

napi_value Add(Call& call) {
  Batch& batch = *call.Object<Batch>();
  const ByteView enc = call.Bytes();
  const ByteView ciphertext = call.Bytes();
  const std::optional<ByteView> aad = call.OptionalBytes();
  batch.Add(enc, ciphertext, aad, call.OptionalBytes());
  return call.env().Undefined();
}

class SliceJob final : public Job {
 public:
  explicit SliceJob(Call& call) : Job(call.env()), batch_(call.Object<Batch>()) { batch_->Close(); }

  bool is_short() const override { return false; }

 private:
  void Run() override { opened_ = batch_->OpenFor(kTimeSlice); }

  napi_value Result(Napi::Env env) override {
    return List(env, opened_, [&](uint32_t index) { return Size(env, index); });
  }

  std::shared_ptr<Batch> batch_;
  std::vector<uint32_t> opened_;
};

napi_value Take(Call& call) {
  Batch& batch = *call.Object<Batch>();
  const uint32_t index = call.Number(UINT32_MAX);
  batch.Take(index, call.Output());
  return call.env().Undefined();
}

// Jobs share the batch, which is freed when the last of them ends. Stopping makes that soon.
napi_value End(Call& call) {
  Handle<Batch>& handle = call.NextHandle<Batch>();
  if (call.Flag()) handle.get()->Stop();
  handle.Dispose(call.env());
  return call.env().Undefined();
}

}  // namespace

void DefineBatches(Napi::Object exports) {
  Define(exports, {{"createBatch", Entry<Create>},
                   {"addToBatch", Entry<Add>},
                   {"runBatchSlice", Entry<Start<SliceJob>>},
                   {"takeFromBatch", Entry<Take>},
                   {"disposeBatch", Entry<End>}});
}

}  // namespace hpke::binding
