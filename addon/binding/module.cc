// This file initialises the addon, once for each JS thread that loads it. It keeps no JS value
// between calls.
#include "binding/exports.h"
#include "openssl/library.h"

#if defined(_WIN32)
#include <windows.h>
#elif defined(__APPLE__)
#include <dlfcn.h>
#endif

namespace hpke::binding {
namespace {

// Pins the addon in memory. Node unloads an addon when its last worker ends, but OpenSSL's
// thread-local destructors stay registered on the pool threads. ELF systems link with -z nodelete
// instead.
void PinInMemory() {
#if defined(_WIN32)
  HMODULE self = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                     reinterpret_cast<LPCWSTR>(&kKems), &self);
#elif defined(__APPLE__)
  Dl_info self;
  if (dladdr(&kKems, &self) != 0) dlopen(self.dli_fname, RTLD_LAZY | RTLD_NODELETE);
#endif
}

Napi::Object Initialize(Napi::Env env, Napi::Object exports) {
  try {
    PinInMemory();
    StartOpenssl();
    for (const Exports& list : {kSuiteExports, kKeyExports, kMessageExports, kContextExports,
                                kReplyExports, kBatchExports, kSchedulerExports}) {
      for (const auto& [name, callback] : list) {
        napi_value function = nullptr;
        Ok(napi_create_function(env, name, NAPI_AUTO_LENGTH, callback, nullptr, &function));
        Ok(napi_set_named_property(env, exports, name, function));
      }
    }
  } catch (...) {
    napi_throw_error(env, nullptr, CurrentFailure().detail);
  }
  return exports;
}

}  // namespace

NODE_API_MODULE(hpke_native, Initialize)

}  // namespace hpke::binding
