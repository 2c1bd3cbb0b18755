// A Call reads the arguments of one call from JS in order, and checks them as memory safety needs.
// Nothing here reads a property, so no getter can detach a buffer under a call. Async hooks run
// when a job is submitted, so a job must have copied its inputs by then.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "binding/handle.h"

namespace hpke::binding {

// ArrayBytes is the memory behind a Uint8Array.
struct ArrayBytes {
  ByteSpan bytes;
  bool shared = false;
};

std::optional<ArrayBytes> ReadArray(napi_env env, napi_value value);

class Call {
 public:
  Call(napi_env env, napi_callback_info info);

  Napi::Env env() const { return env_; }

  napi_value Next();
  uint32_t Number(uint32_t most);
  uint64_t BigInt();

  // Reads a boolean, where `undefined` counts as false.
  bool Flag();

  // Reads a Uint8Array, or a string as UTF-8. `undefined` counts as no bytes.
  ByteView Bytes();
  std::optional<ByteView> OptionalBytes();

  // Reads a Uint8Array that the user gave as the place for a result.
  ArrayBytes Target();

  // Reads a Uint8Array that lib/ has just allocated for the result.
  ByteSpan Output();

  template <typename T>
  Handle<T>& NextHandle() {
    return Handle<T>::From(env_, Next());
  }

  template <typename T>
  const std::shared_ptr<T>& Object() {
    return NextHandle<T>().get();
  }

  // Reads the suite, key, mode, info, PSK, PSK identifier and sender's key, and then a receiver's
  // `enc`.
  Setup ReadSetup(Role role);

 private:
  bool SkipUndefined();
  ByteView ReadString(napi_value value);

  napi_env env_;
  std::array<napi_value, 12> arguments_{};
  size_t count_ = arguments_.size();
  size_t next_ = 0;
  std::vector<SecretBytes> copies_;
};

template <auto Body>
napi_value Entry(napi_env env, napi_callback_info info) noexcept {
  return Outcome(env, [&] {
    Call call(env, info);
    return Body(call);
  });
}

template <typename T>
void Dispose(Call& call) {
  call.NextHandle<T>().Dispose(call.env());
}

}  // namespace hpke::binding
