// How an operation fails, and the care of OpenSSL's error queue.
#pragma once

#include <cstdint>
#include <optional>

namespace hpke {

enum class Cause : uint8_t {
  kArgument,
  kUnsupported,
  kInvalidKey,
  kDecap,
  kOpen,
  kMessageLimit,
  kDisposed,
  kOutOfMemory,
  kInternal,
};

// The only exception that this code throws. `detail` is always a constant, so that throwing needs
// no memory and no input can end up in a message.
struct Failure {
  Cause cause = Cause::kInternal;
  const char* detail = "";
};

// The exception being handled, whatever its type.
Failure CurrentFailure() noexcept;

// Told by the allocator. OpenSSL often drops this news, and reports bad input or a missing
// algorithm.
void NoteFailedAllocation() noexcept;

// Throws if an allocation has failed in this call. For where OpenSSL's "no" would be believed.
void RequireMemory();

// Throws for a failed OpenSSL call: as `cause`, unless the error queue blames memory.
[[noreturn]] void ThrowOpensslFailure(Cause cause, const char* detail);

inline void Require(bool condition, const char* detail, Cause cause = Cause::kArgument) {
  if (!condition) throw Failure{cause, detail};
}

inline void Check(int result, Cause cause = Cause::kInternal, const char* detail = "") {
  if (result <= 0) ThrowOpensslFailure(cause, detail);
}

template <typename T>
T* Check(T* result, Cause cause = Cause::kInternal, const char* detail = "") {
  if (result == nullptr) ThrowOpensslFailure(cause, detail);
  return result;
}

// Leaves the thread's error queue empty. With host linkage node:crypto reads the same queue.
class ErrorQueueGuard {
 public:
  ErrorQueueGuard();
  ErrorQueueGuard(const ErrorQueueGuard&) = delete;
  ErrorQueueGuard& operator=(const ErrorQueueGuard&) = delete;
  ~ErrorQueueGuard();
};

// Runs one whole operation, and gives its failure if it has one.
template <typename Action>
std::optional<Failure> Attempt(Action action) noexcept {
  const ErrorQueueGuard guard;
  try {
    action();
    return std::nullopt;
  } catch (...) {
    return CurrentFailure();
  }
}

}  // namespace hpke
