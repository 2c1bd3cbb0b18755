// Work on the libuv pool, reported through a promise.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "binding/call.h"

namespace hpke::binding {

// A job owns all that it touches on the pool. JS memory is written only when the job is back on
// the JS thread, since JS may detach a buffer at any time before that.
class Job {
 public:
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  virtual ~Job();

  // The promise resolves to the result or to a failure value. It never rejects.
  static napi_value Queue(std::unique_ptr<Job> job);

 protected:
  explicit Job(napi_env env) : env_(env) {}

  // Room for the job to work in. Its first `size` bytes go to the call's next argument at the end.
  ByteSpan AddOutput(Call& call, size_t size, size_t room);

  virtual void Run() = 0;
  virtual napi_value Result(Napi::Env env) { return env.Undefined(); }

 private:
  struct Output {
    SecretBytes bytes;
    size_t size = 0;
    napi_ref target = nullptr;
  };

  static void Execute(napi_env env, void* data) noexcept;
  static void Complete(napi_env env, napi_status status, void* data) noexcept;
  napi_value Deliver() noexcept;

  napi_env env_;
  napi_async_work work_ = nullptr;
  napi_deferred deferred_ = nullptr;
  std::vector<Output> outputs_;
  std::optional<Failure> failure_;
};

template <typename Kind>
napi_value Start(Call& call) {
  return Job::Queue(std::make_unique<Kind>(call));
}

}  // namespace hpke::binding
