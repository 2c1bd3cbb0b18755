#include "binding/job.h"

namespace hpke::binding {

Job::~Job() {
  for (const Output& output : outputs_) {
    if (output.target != nullptr) napi_delete_reference(env_, output.target);
  }
  if (work_ != nullptr) napi_delete_async_work(env_, work_);
}

ByteSpan Job::AddOutput(Call& call, size_t size, size_t room) {
  napi_value target = call.Next();
  Require(ReadArray(env_, target).has_value(), "an output must be a Uint8Array");
  Output& output = outputs_.emplace_back(Output{SecretBytes(room), size});
  Ok(napi_create_reference(env_, target, 1, &output.target));
  return output.bytes.span();
}

napi_value Job::Queue(std::unique_ptr<Job> job) {
  napi_env env = job->env_;
  napi_value promise = nullptr;
  Ok(napi_create_async_work(env, nullptr, Napi::String::New(env, "HPKE"), Execute, Complete,
                            job.get(), &job->work_));
  Ok(napi_create_promise(env, &job->deferred_, &promise));
  Ok(napi_queue_async_work(env, job->work_));
  [[maybe_unused]] const Job* owned_by_complete = job.release();
  return promise;
}

void Job::Execute(napi_env /*env*/, void* data) noexcept {
  Job& job = *static_cast<Job*>(data);
  const ErrorQueueGuard guard;
  try {
    job.Run();
  } catch (...) {
    job.failure_ = CurrentFailure();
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

void Job::Complete(napi_env env, napi_status status, void* data) noexcept {
  const std::unique_ptr<Job> job(static_cast<Job*>(data));
  if (status != napi_ok) job->failure_ = Failure{Cause::kInternal, "the job was cancelled"};
  // This fails in a worker that is ending, where nobody is left to tell.
  napi_resolve_deferred(env, job->deferred_, job->Deliver());
}

}  // namespace hpke::binding
