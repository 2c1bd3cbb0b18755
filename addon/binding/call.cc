#include "binding/call.h"

#include <algorithm>

namespace hpke::binding {

std::optional<ArrayBytes> ReadArray(napi_env env, napi_value value) {
  size_t size = 0;
  void* data = nullptr;
  napi_value buffer = nullptr;
  // lib/ passes only Uint8Arrays. Asking for the type is slow, and safety does not need it: any
  // typed array has at least as many bytes as elements.
  if (napi_get_typedarray_info(env, value, nullptr, &size, &data, &buffer, nullptr) != napi_ok) {
    return std::nullopt;
  }
  if (size == 0) return ArrayBytes();
  bool unshared = false;
  Ok(napi_is_arraybuffer(env, buffer, &unshared));
  return ArrayBytes{{static_cast<uint8_t*>(data), size}, !unshared};
}

Call::Call(napi_env env, napi_callback_info info) : env_(env) {
  Ok(napi_get_cb_info(env, info, &count_, arguments_.data(), nullptr, nullptr));
  count_ = std::min(count_, arguments_.size());
}

napi_value Call::Next() {
  Require(next_ < count_, "an argument is missing");
  return arguments_[next_++];
}

bool Call::SkipUndefined() {
  if (next_ < count_ && !Napi::Value(env_, arguments_[next_]).IsUndefined()) return false;
  next_++;
  return true;
}

uint32_t Call::Number(uint32_t most) {
  uint32_t number = 0;
  Require(napi_get_value_uint32(env_, Next(), &number) == napi_ok && number <= most,
          "a number is out of range");
  return number;
}

uint64_t Call::BigInt() {
  uint64_t number = 0;
  bool lossless = false;
  Require(napi_get_value_bigint_uint64(env_, Next(), &number, &lossless) == napi_ok && lossless,
          "a bigint is out of range");
  return number;
}

bool Call::Flag() {
  bool flag = false;
  Require(SkipUndefined() || napi_get_value_bool(env_, Next(), &flag) == napi_ok,
          "a flag must be a boolean");
  return flag;
}

ByteView Call::ReadString(napi_value value) {
  size_t size = 0;
  Require(napi_get_value_string_utf8(env_, value, nullptr, 0, &size) == napi_ok,
          "bytes must come as a Uint8Array or a string");
  Require(size <= kMaxMessageSize, "a string is too long");
  SecretBytes& text = copies_.emplace_back(size + 1);
  Ok(napi_get_value_string_utf8(env_, value, reinterpret_cast<char*>(text.data()), text.size(),
                                &size));
  return text.view().First(size);
}

std::optional<ByteView> Call::OptionalBytes() {
  const std::optional<ArrayBytes> array =
      next_ < count_ ? ReadArray(env_, arguments_[next_]) : std::nullopt;
  if (!array) return SkipUndefined() ? std::nullopt : std::optional(ReadString(Next()));
  next_++;
  Require(array->bytes.size <= kMaxMessageSize + kMaxOverhead, "an input is too long");
  if (!array->shared) return array->bytes;
  // Shared memory is copied, since another thread could change it between authentication and
  // decryption.
  return copies_.emplace_back(SecretBytes::Join({array->bytes})).view();
}

ByteView Call::Bytes() { return OptionalBytes().value_or(ByteView()); }

ArrayBytes Call::Target() {
  const std::optional<ArrayBytes> array = ReadArray(env_, Next());
  if (!array) throw Failure{Cause::kArgument, "a target must be a Uint8Array"};
  return *array;
}

ByteSpan Call::Output() {
  const ArrayBytes array = Target();
  Require(!array.shared, "an output must not be shared");
  ExpectWrite(array.bytes);
  return array.bytes;
}

Setup Call::ReadSetup(Role role) {
  Setup setup;
  setup.role = role;
  setup.suite = Object<const Suite>();
  setup.recipient_key = Object<const Key>();
  setup.mode = static_cast<Mode>(Number(static_cast<uint32_t>(Mode::kAuthPsk)));
  setup.info = Bytes();
  setup.psk = Bytes();
  setup.psk_id = Bytes();
  if (!SkipUndefined()) setup.sender_key = Object<const Key>();
  if (role == Role::kReceiver) setup.enc = Bytes();
  return setup;
}

}  // namespace hpke::binding
