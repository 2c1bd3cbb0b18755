// A Job is work on the libuv pool that reports its result through a promise.
#pragma once

#include <optional>

#include "binding/call.h"
#include "binding/queue.h"

namespace hpke::binding {

// A Destination holds the Uint8Array for a job's result. It is written only on the JS thread, since
// JS may detach a buffer at any time before that.
class Destination {
 public:
  // The constructor takes the call's next argument as the array.
  explicit Destination(Call& call);
  Destination(const Destination&) = delete;
  Destination& operator=(const Destination&) = delete;
  ~Destination();

  void Write(ByteView result) const;

 private:
  napi_env env_;
  napi_ref array_ = nullptr;
};

// A job owns all that it touches on the pool. It is made and destroyed on the JS thread.
class Job : public Task {
 public:
  void Execute() noexcept final;

  // Creates the job's promise, which resolves to the result or to a failure value and never
  // rejects.
  napi_value NewPromise();

  // Resolves the promise on the JS thread, with a failure if the job never ran. Returns false if JS
  // can no longer run.
  bool Settle() noexcept;

 protected:
  explicit Job(napi_env env) : env_(env) {}

  virtual void Run() = 0;
  virtual napi_value Result(Napi::Env env) = 0;

 private:
  napi_env env_;
  napi_deferred deferred_ = nullptr;
  std::optional<Failure> failure_ = Failure{Cause::kInternal, "the job was cancelled"};
};

// Estimates a task's cost from its setup and the `size` of its message in bytes.
size_t CostOf(const Setup& setup, size_t size) noexcept;

}  // namespace hpke::binding
