// A Handle gives a native object to JS, as a type-tagged external that owns one reference to it.
#pragma once

#include <memory>

#include "binding/values.h"
#include "hpke/context.h"

namespace hpke::binding {

template <typename T>
class Handle {
 public:
  // Wraps an object. `memory` is roughly its size in bytes, which the garbage collector cannot see
  // for itself.
  static napi_value New(napi_env env, std::shared_ptr<T> object, size_t memory) {
    auto owner = std::make_unique<Handle>();
    napi_value external = nullptr;
    Ok(napi_create_external(env, owner.get(), Finalize, nullptr, &external));
    Handle* handle = owner.release();
    handle->object_ = std::move(object);
    handle->Report(env, static_cast<int64_t>(memory));
    const napi_type_tag tag = Tag();
    Ok(napi_type_tag_object(env, external, &tag));
    return external;
  }

  static Handle& From(napi_env env, napi_value value) {
    const napi_type_tag tag = Tag();
    void* data = nullptr;
    bool ours = false;
    Require(napi_get_value_external(env, value, &data) == napi_ok &&
                napi_check_object_type_tag(env, value, &tag, &ours) == napi_ok && ours,
            "a handle is of the wrong kind");
    return *static_cast<Handle*>(data);
  }

  const std::shared_ptr<T>& get() const {
    Require(object_ != nullptr, "", Cause::kDisposed);
    return object_;
  }

  // Releases this handle's reference. Jobs and contexts that share the object keep it until they
  // end.
  void Dispose(napi_env env) {
    object_.reset();
    Report(env, -memory_);
  }

 private:
  // The tag holds an address that is this kind's own. That also keeps apart two copies of this
  // addon in one process, whose layouts may differ. The byte is writable, so no linker merges it.
  static napi_type_tag Tag() {
    static char kind = 0;
    return {0x8f3a61c7d2b94e50, reinterpret_cast<uintptr_t>(&kind)};
  }

  static void Finalize(napi_env env, void* data, void* /*hint*/) {
    const std::unique_ptr<Handle> handle(static_cast<Handle*>(data));
    handle->Dispose(env);
  }

  void Report(napi_env env, int64_t change) {
    int64_t total = 0;
    if (change != 0) napi_adjust_external_memory(env, change, &total);
    memory_ += change;
  }

  std::shared_ptr<T> object_;
  int64_t memory_ = 0;
};

}  // namespace hpke::binding
