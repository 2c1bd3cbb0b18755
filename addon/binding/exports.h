// These lists hold the native module's exports. lib/native/addon.ts gives their signatures.
#pragma once

#include <initializer_list>

#include "binding/call.h"

namespace hpke::binding {

struct Export {
  const char* name;
  napi_callback callback;
};
using Exports = std::initializer_list<Export>;

extern const Exports kSuiteExports, kKeyExports, kMessageExports, kContextExports, kReplyExports,
    kBatchExports, kSchedulerExports;

}  // namespace hpke::binding
