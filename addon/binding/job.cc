#include "binding/job.h"

namespace hpke::binding {

Job::~Job() {
  for (const Output& output : outputs_) {
    if (output.target != nullptr) napi_delete_reference(env_, output.target);
  }
}

ByteSpan Job::AddOutput(Call& call, size_t size, size_t room) {
  napi_value target = call.Next();
  Require(ReadArray(env_, target).has_value(), "an output must be a Uint8Array");
  Output& output = outputs_.emplace_back(Output{SecretBytes(room), size});
  Ok(napi_create_reference(env_, target, 1, &output.target));
  return output.bytes.span();
}

napi_value Job::NewPromise() {
  napi_value promise = nullptr;
  Ok(napi_create_promise(env_, &deferred_, &promise));
  return promise;
}

void Job::Execute() noexcept {
  const ErrorQueueGuard guard;
  try {
    Run();
    failure_.reset();
  } catch (...) {
    failure_ = CurrentFailure();
  }
}

napi_value Job::Deliver() noexcept {
  if (failure_) return FailureValue(env_, *failure_);
  try {
    for (const Output& output : outputs_) {
      napi_value target = nullptr;
      Ok(napi_get_reference_value(env_, output.target, &target));
      const ByteSpan bytes = ReadArray(env_, target).value_or(ArrayBytes()).bytes;
      Require(bytes.size == output.size, "an output has the wrong size");
      ExpectWrite(bytes);
      Copy(bytes, output.bytes.view().First(output.size));
    }
    return Result(env_);
  } catch (...) {
    return FailureValue(env_, CurrentFailure());
  }
}

// This fails in a worker that is ending, where nobody is left to tell.
void Job::Settle() noexcept { napi_resolve_deferred(env_, deferred_, Deliver()); }

bool IsShortWork(const Setup& setup, size_t size) {
  const Group* group = setup.suite->kem().group;
  return (group == nullptr || group->scalar_size == 32) && size + setup.info.size <= 65536;
}

}  // namespace hpke::binding
