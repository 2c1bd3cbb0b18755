// Work on the libuv pool, reported through a promise.
#pragma once

#include <optional>

#include "binding/call.h"
#include "binding/queue.h"

namespace hpke::binding {

// A Uint8Array that is kept for a job's result. It is written only on the JS thread, since JS may
// detach a buffer at any time before that.
class Destination {
 public:
  // Takes the call's next argument.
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

  // It resolves to the result or to a failure value. It never rejects.
  napi_value NewPromise();

  // On the JS thread. A job that never ran reports so. False if JS can no longer be told.
  bool Settle() noexcept;

 protected:
  explicit Job(napi_env env) : env_(env) {}

  virtual void Run() = 0;
  virtual napi_value Result(Napi::Env env) = 0;

 private:
  napi_value Deliver() noexcept;

  napi_env env_;
  napi_deferred deferred_ = nullptr;
  std::optional<Failure> failure_ = Failure{Cause::kInternal, "the job was cancelled"};
};

// A task's cost, for a setup and a message of `size` bytes in all.
size_t CostOf(const Setup& setup, size_t size) noexcept;

}  // namespace hpke::binding
