// This unit defines how an operation fails, and keeps OpenSSL's error queue clean.
#pragma once

#include <array>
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
// lib/native/addon.ts knows the causes by these names, which stand in the same order.
inline constexpr std::array kCauseNames{"argument", "unsupported", "key",    "decap",   "open",
                                        "limit",    "disposed",    "memory", "internal"};

// Failure is the only exception that this code throws. `detail` is always a constant, so that
// throwing needs no memory and no input can end up in a message.
struct Failure {
  Cause cause = Cause::kInternal;
  const char* detail = "";
};

// Converts the exception that is being handled to a Failure, whatever its type.
Failure CurrentFailure() noexcept;

// The allocator calls this when an allocation fails. OpenSSL often reports that as bad input or a
// missing algorithm.
void NoteFailedAllocation() noexcept;

// Throws if an allocation has failed in this call. Call it wherever a refusal from OpenSSL would be
// taken as an answer.
void RequireMemory();

// Throws for a failed OpenSSL call: as `cause`, unless the error queue blames memory.
[[noreturn]] void ThrowOpensslFailure(Cause cause, const char* detail);

inline void Require(bool condition, const char* detail, Cause cause = Cause::kArgument) {
  if (!condition) throw Failure{cause, detail};
}

inline void RequireOfKey(bool condition, const char* detail) {
  Require(condition, detail, Cause::kInvalidKey);
}

inline void Check(int result, Cause cause = Cause::kInternal, const char* detail = "") {
  if (result <= 0) ThrowOpensslFailure(cause, detail);
}

template <typename T>
T* Check(T* result, Cause cause = Cause::kInternal, const char* detail = "") {
  if (result == nullptr) ThrowOpensslFailure(cause, detail);
  return result;
}

// An ErrorQueueGuard leaves the thread's error queue empty, since with host linkage node:crypto
// reads the same queue.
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
