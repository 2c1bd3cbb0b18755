// These functions define the native module's exports. lib/native/addon.ts gives their signatures.
#pragma once

#include <initializer_list>
#include <utility>

#include "binding/call.h"

namespace hpke::binding {

void Define(Napi::Object exports,
            std::initializer_list<std::pair<const char*, napi_callback>> functions);

void DefineSuites(Napi::Object exports);
void DefineKeys(Napi::Object exports);
void DefineMessages(Napi::Object exports);
void DefineContexts(Napi::Object exports);
void DefineReplies(Napi::Object exports);
void DefineBatches(Napi::Object exports);
void DefineScheduler(Napi::Object exports);

}  // namespace hpke::binding
