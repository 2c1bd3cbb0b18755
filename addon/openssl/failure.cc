#include "openssl/failure.h"

#include <openssl/cryptoerr.h>
#include <openssl/err.h>

#include <atomic>
#include <new>
#include <utility>

namespace hpke {
namespace {

// Only our own allocator sets these flags. With host linkage, only the error queue shows a failed
// allocation.
thread_local bool failed_in_this_call = false;
std::atomic<bool> failed_ever{false};

// Empties OpenSSL's error queue, and returns a failure if memory ran out in this call.
std::optional<Failure> MemoryFailure() {
  std::optional<Failure> found;
  if (std::exchange(failed_in_this_call, false)) found = {Cause::kOutOfMemory};
  while (const auto error = ERR_get_error()) {
    const int reason = ERR_GET_REASON(error);
    if (ERR_GET_LIB(error) == ERR_LIB_CRYPTO && reason == CRYPTO_R_SECURE_MALLOC_FAILURE) {
      found = {Cause::kOutOfMemory, "the secure heap is full; raise --secure-heap"};
    } else if (reason == ERR_R_MALLOC_FAILURE && !found) {
      found = {Cause::kOutOfMemory};
    }
  }
  return found;
}

}  // namespace

void NoteFailedAllocation() noexcept {
  failed_in_this_call = true;
  failed_ever = true;
}

void RequireMemory() {
  if (const auto failure = MemoryFailure()) throw Failure(*failure);
}

Failure CurrentFailure() noexcept {
  try {
    throw;
  } catch (const Failure& failure) {
    return MemoryFailure().value_or(failure);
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
  RequireMemory();
  // OpenSSL never retries an algorithm whose set-up ran out of memory, so that algorithm then looks
  // unsupported.
  Require(cause != Cause::kUnsupported || !failed_ever, "", Cause::kOutOfMemory);
  throw Failure{cause, detail};
}

ErrorQueueGuard::ErrorQueueGuard() { failed_in_this_call = false; }

ErrorQueueGuard::~ErrorQueueGuard() {
  if (ERR_peek_error() != 0) ERR_clear_error();
}

}  // namespace hpke
