// These lists hold the native module's exports. lib/native/addon.ts gives their signatures.
#pragma once

#include <initializer_list>
#include <utility>

#include "binding/call.h"

namespace hpke::binding {

using Exports = std::initializer_list<std::pair<const char*, napi_callback>>;

extern const Exports kSuiteExports, kKeyExports, kMessageExports, kContextExports, kReplyExports,
    kBatchExports, kSchedulerExports;

}  // namespace hpke::binding
