// These functions make JS values. They call Node-API directly wherever a call can fail because a
// worker is ending. The wrappers of node-addon-api would then build a JS error, and abort if that
// failed too.
#pragma once

#include <napi.h>

#include <initializer_list>
#include <utility>

#include "openssl/bytes.h"

namespace hpke::binding {

inline void Ok(napi_status status) {
  Require(status == napi_ok, "a Node-API call failed", Cause::kInternal);
}

inline napi_value Size(napi_env env, size_t value) {
  return Napi::Number::New(env, static_cast<double>(value));
}

// Copies a small result into a new Buffer. Large results are allocated in JS, since Node aborts if
// it cannot allocate here.
napi_value CopyToBuffer(napi_env env, ByteView bytes);

napi_value Record(napi_env env, std::initializer_list<std::pair<const char*, napi_value>> fields);

template <typename Items, typename Convert>
napi_value List(napi_env env, const Items& items, Convert convert) {
  const Napi::Array list = Napi::Array::New(env);
  uint32_t index = 0;
  for (const auto& item : items) Ok(napi_set_element(env, list, index++, convert(item)));
  return list;
}

// A failure is returned, never thrown, as the string "cause:detail". No result is a string.
napi_value FailureValue(napi_env env, Failure failure) noexcept;

// Runs one whole operation, and gives its failure or its result. Where it has none, that is
// undefined.
template <typename Action>
napi_value Outcome(Napi::Env env, Action action) noexcept {
  napi_value result = nullptr;
  const auto failure = Attempt([&] {
    if constexpr (std::is_void_v<decltype(action())>) {
      action();
      Ok(napi_get_undefined(env, &result));
    } else {
      result = action();
    }
  });
  return failure ? FailureValue(env, *failure) : result;
}

}  // namespace hpke::binding
