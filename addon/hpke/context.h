// This unit has the sender and receiver contexts, and the one-shot calls of RFC 9180, section 6.
#pragma once

#include <memory>

#include "hpke/engine.h"

namespace hpke {

// Returns the size of a ciphertext's plaintext. A ciphertext too short for a tag gives 0, and then
// fails to open.
inline size_t PlaintextSize(ByteView ciphertext) {
  return ciphertext.size > kTagSize ? ciphertext.size - kTagSize : 0;
}

// In every call of this unit, `out` has the exact size of the result, and is apart from the input
// or starts where it does.
void SealOnce(const Setup& setup, ByteSpan enc, ByteSpan out, ByteView plaintext, ByteView aad);
void OpenOnce(const Setup& setup, ByteSpan out, ByteView ciphertext, ByteView aad);

// A Context may be used by only one thread at a time.
class Context {
 public:
  // A sender's constructor writes `enc`. A receiver's reads it from the setup.
  Context(Setup setup, ByteSpan enc);
  // This constructor is for a reply, whose keys come from another context.
  Context(SuitePtr suite, Role role, EnginePtr engine);

  void Seal(ByteSpan out, ByteView plaintext, ByteView aad);
  void Open(ByteSpan out, ByteView ciphertext, ByteView aad);
  void Export(ByteSpan out, ByteView context);

  ByteView enc() const { return enc_.view(); }
  const SuitePtr& suite() const { return suite_; }
  Role role() const { return role_; }
  uint64_t sequence() const { return engine_->sequence(); }
  void SetSequence(uint64_t sequence);
  EngineKind engine() const { return rebuild_setup_ ? EngineKind::kOsslHpke : EngineKind::kEvp; }
  size_t retained_size() const {
    return enc_.size() + (rebuild_setup_ ? rebuild_setup_->size() : 0);
  }

 private:
  Engine& EngineFor(size_t output_size, size_t exporter_context_size = 0);
  void CheckMessageAllowed(Role role) const;

  SuitePtr suite_;
  Role role_;
  EnginePtr engine_;
  SecretBytes enc_;  // A reply's salt starts with the request's `enc`.
  // While the context is on OSSL_HPKE, it keeps the setup that can rebuild it on EVP.
  std::unique_ptr<OwnedSetup> rebuild_setup_;
};

}  // namespace hpke
