#include "binding/job.h"

namespace hpke::binding {

Destination::Destination(Call& call) : env_(call.env()) {
  napi_value array = call.Next();
  bool is_array = false;
  Require(napi_is_typedarray(env_, array, &is_array) == napi_ok && is_array,
          "an output must be a Uint8Array");
  Ok(napi_create_reference(env_, array, 1, &array_));
}

Destination::~Destination() { napi_delete_reference(env_, array_); }

void Destination::Write(ByteView result) const {
  napi_value array = nullptr;
  Ok(napi_get_reference_value(env_, array_, &array));
  const ByteSpan bytes = ReadArray(env_, array).value_or(ArrayBytes()).bytes;
  Require(bytes.size == result.size, "an output has the wrong size");
  ExpectWrite(bytes);
  Copy(bytes, result);
}

napi_value Job::NewPromise() {
  napi_value promise = nullptr;
  Ok(napi_create_promise(env_, &deferred_, &promise));
  return promise;
}

void Job::Execute() noexcept {
  failure_ = Attempt([&] { Run(); });
}

bool Job::Settle() noexcept {
  napi_value outcome =
      failure_ ? FailureValue(env_, *failure_) : Outcome(env_, [&] { return Result(env_); });
  return napi_resolve_deferred(env_, deferred_, outcome) == napi_ok;
}

size_t CostOf(const Setup& setup, size_t size) noexcept {
  const Group* group = setup.suite->kem().group;
  const bool is_fast = group == nullptr || group->scalar_size == kX25519.scalar_size;
  return (is_fast ? 1 : 8) + (size + setup.info.size) / 65536;
}

}  // namespace hpke::binding
