// A batch sends its messages to the thread pool in slices, each as soon as it is full.
#include <list>

#include "binding/exports.h"
#include "binding/scheduler.h"
#include "hpke/batch.h"

namespace hpke::binding {
namespace {

// A slice of this cost is enough to spread a job's overhead, and short enough for a single call to
// wait behind.
constexpr size_t kSliceCost = 8;

using BatchSetupPtr = std::shared_ptr<const BatchSetup>;

class SliceJob final : public Job {
 public:
  SliceJob(napi_env env, BatchSetupPtr batch) : Job(env), batch_(std::move(batch)) {}

  void Add(Call& call) {
    const ByteView enc = call.Bytes();
    const ByteView ciphertext = call.Bytes();
    const std::optional<ByteView> aad = call.OptionalBytes();
    BatchMessage message(*batch_, enc, ciphertext, aad, call.OptionalBytes());
    const size_t size = items_.emplace_back(std::move(message), call).message.size();
    cost_ += CostOf(batch_->setup.get(), size + batch_->aad.size());
  }

  size_t cost() const noexcept override { return cost_; }

 private:
  struct Item {
    Item(BatchMessage&& given, Call& call) : message(std::move(given)), destination(call) {}

    BatchMessage message;
    Destination destination;
  };

  void Run() override {
    for (Item& item : items_) item.message.Open();
  }

  // The result has one entry for each message, which is undefined or a failure value.
  napi_value Result(Napi::Env env) override {
    return List(env, items_, [&](const Item& item) {
      return Outcome(env, [&] { item.destination.Write(item.message.Plaintext()); });
    });
  }

  BatchSetupPtr batch_;
  std::list<Item> items_;
  size_t cost_ = 0;
};

struct Batch {
  BatchSetupPtr setup;  // The address of `setup` is the batch's ID in the queue.
  std::unique_ptr<SliceJob> slice;
};

napi_value Create(Call& call) {
  const Setup setup = call.ReadSetup(Role::kReceiver);
  auto batch = std::make_shared<Batch>();
  batch->setup = std::make_shared<BatchSetup>(setup, call.Bytes());
  return Handle<Batch>::New(call.env(), std::move(batch), 0);
}

// Adds a message to the current slice, and returns whether the slice is now full.
napi_value Add(Call& call) {
  Batch& batch = *call.Object<Batch>();
  if (!batch.slice) batch.slice = std::make_unique<SliceJob>(call.env(), batch.setup);
  batch.slice->Add(call);
  return Napi::Boolean::New(call.env(), batch.slice->cost() >= kSliceCost);
}

napi_value StartSlice(Call& call) {
  Batch& batch = *call.Object<Batch>();
  Require(batch.slice != nullptr, "the slice has no message");
  return Submit(call.env(), std::move(batch.slice), batch.setup.get());
}

void End(Call& call) {
  Handle<Batch>& handle = call.NextHandle<Batch>();
  Cancel(call.env(), handle.get()->setup.get());
  handle.Dispose(call.env());
}

}  // namespace

const Exports kBatchExports{{"createBatch", Entry<Create>},
                            {"addToBatch", Entry<Add>},
                            {"startBatchSlice", Entry<StartSlice>},
                            {"disposeBatch", Entry<End>}};

}  // namespace hpke::binding
