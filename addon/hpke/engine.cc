#include "hpke/engine.h"

namespace hpke {

EngineKind ChooseEngine(const Setup& setup, Work work) {
  const Demand demand{
      setup.ikm_e.size,           setup.info.size,   setup.psk.size,          setup.psk_id,
      work.exporter_context_size, work.empty_output, setup.has_external_key()};
  return setup.suite->route().GoesToOsslHpke(demand) ? EngineKind::kOsslHpke : EngineKind::kEvp;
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
