#include "hpke/engine.h"

#include <algorithm>

namespace hpke {
namespace {

// OpenSSL takes the PSK's identifier as a C string, and would silently cut it at a zero byte.
bool HasZeroByte(ByteView bytes) {
  return std::find(bytes.data, bytes.data + bytes.size, 0) != bytes.data + bytes.size;
}

}  // namespace

EngineKind ChooseEngine(const Setup& setup, Work work) {
  const size_t longest =
      std::max({setup.psk.size, setup.psk_id.size, setup.ikm_e.size, work.exporter_context_size});
  const bool accepted =
      setup.suite->runs_on_ossl_hpke() && !setup.has_external_key() && !work.empty_output &&
      longest <= OSSL_HPKE_MAX_PARMLEN && setup.info.size <= OSSL_HPKE_MAX_INFOLEN &&
      !HasZeroByte(setup.psk_id) &&
      (setup.ikm_e.empty() || setup.ikm_e.size >= setup.suite->kem().private_size);
  return accepted ? EngineKind::kOsslHpke : EngineKind::kEvp;
}

EnginePtr StartEngine(const Setup& setup, Work work, ByteSpan enc) {
  const EngineKind chosen = ChooseEngine(setup, work);
  if (setup.forced_engine.value_or(chosen) == EngineKind::kEvp)
    return StartEvpEngine(setup, work, enc);
  Require(chosen == EngineKind::kOsslHpke, "this input on the 'ossl-hpke' engine",
          Cause::kUnsupported);
  return StartOsslHpkeEngine(setup, enc);
}

}  // namespace hpke
