#include "binding/values.h"

#include <array>
#include <cstdio>

namespace hpke::binding {

napi_value CopyToBuffer(napi_env env, ByteView bytes) {
  napi_value buffer = nullptr;
  void* data = nullptr;
  Ok(napi_create_buffer(env, bytes.size, &data, &buffer));
  Copy({static_cast<uint8_t*>(data), bytes.size}, bytes);
  return buffer;
}

napi_value Record(napi_env env, std::initializer_list<std::pair<const char*, napi_value>> fields) {
  const Napi::Object record = Napi::Object::New(env);
  for (const auto& [name, value] : fields) {
    const napi_property_descriptor property =
        Napi::PropertyDescriptor::Value(name, value, napi_enumerable);
    Ok(napi_define_properties(env, record, 1, &property));
  }
  return record;
}

napi_value FailureValue(napi_env env, Failure failure) noexcept {
  std::array<char, 256> text{};
  (void)std::snprintf(text.data(), text.size(), "%s:%s",
                      kCauseNames[static_cast<size_t>(failure.cause)], failure.detail);
  napi_value value = nullptr;
  napi_create_string_utf8(env, text.data(), NAPI_AUTO_LENGTH, &value);
  return value;
}

}  // namespace hpke::binding
