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

  // Whether it is over soon enough for other jobs to wait on it. See pool.h.
  virtual bool is_short() const = 0;

  // It resolves to the result or to a failure value. It never rejects.
  napi_value NewPromise();

  // On a pool thread.
  void Execute() noexcept;

  // On the JS thread. A job that never ran reports so.
  void Settle() noexcept;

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

  napi_value Deliver() noexcept;

  napi_env env_;
  napi_deferred deferred_ = nullptr;
  std::vector<Output> outputs_;
  std::optional<Failure> failure_ = Failure{Cause::kInternal, "the job was cancelled"};
};

// Whether a setup and a message of `size` bytes in all take a small part of a millisecond.
bool IsShortWork(const Setup& setup, size_t size);

}  // namespace hpke::binding
