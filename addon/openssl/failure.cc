#include "openssl/failure.h"

#include <openssl/err.h>

#include <atomic>
#include <new>
#include <utility>

namespace hpke {
namespace {

// Only our own allocator sets these. With host linkage there is the error queue alone to go by.
#if HPKE_STATIC_OPENSSL
thread_local bool failed_in_this_call = false;
#endif
std::atomic<bool> failed_ever{false};

bool ExchangeFailedInThisCall([[maybe_unused]] bool failed) {
#if HPKE_STATIC_OPENSSL
  return std::exchange(failed_in_this_call, failed);
#else
  return false;
#endif
}

// Empties the queue.
bool MemoryRanOut() {
  bool found = ExchangeFailedInThisCall(false);
  while (const auto error = ERR_get_error()) found |= ERR_GET_REASON(error) == ERR_R_MALLOC_FAILURE;
  return found;
}

}  // namespace

void NoteFailedAllocation() noexcept {
  ExchangeFailedInThisCall(true);
  failed_ever = true;
}

void RequireMemory() { Require(!MemoryRanOut(), "", Cause::kOutOfMemory); }

Failure CurrentFailure() noexcept {
  try {
    throw;
  } catch (const Failure& failure) {
    return MemoryRanOut() ? Failure{Cause::kOutOfMemory} : failure;
  } catch (const std::bad_alloc&) {
    return {Cause::kOutOfMemory};
  } catch (...) {
    return {Cause::kInternal, "an unexpected exception"};
  }
}

void ThrowOpensslFailure(Cause cause, const char* detail) {
  if (cause == Cause::kInternal) {
    const char* reason = ERR_reason_error_string(ERR_peek_error());
    detail = reason != nullptr ? reason : "no reason given";
  }
  // An algorithm that OpenSSL once had no memory to set up stays missing for good.
  if (MemoryRanOut() || (cause == Cause::kUnsupported && failed_ever)) cause = Cause::kOutOfMemory;
  throw Failure{cause, detail};
}

ErrorQueueGuard::ErrorQueueGuard() { ExchangeFailedInThisCall(false); }

ErrorQueueGuard::~ErrorQueueGuard() {
  if (ERR_peek_error() != 0) ERR_clear_error();
}

}  // namespace hpke
