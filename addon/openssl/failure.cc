#include "openssl/failure.h"

#include <openssl/err.h>

#include <new>

namespace hpke {

Failure CurrentFailure() noexcept {
  try {
    throw;
  } catch (const Failure& failure) {
    return failure;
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
  while (const auto error = ERR_get_error()) {
    if (ERR_GET_REASON(error) == ERR_R_MALLOC_FAILURE) cause = Cause::kOutOfMemory;
  }
  throw Failure{cause, detail};
}

ErrorQueueGuard::~ErrorQueueGuard() {
  if (ERR_peek_error() != 0) ERR_clear_error();
}

}  // namespace hpke
