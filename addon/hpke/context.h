// Sender and receiver contexts, and the one-shot calls of RFC 9180, section 6.
#pragma once

#include <memory>

#include "hpke/engine.h"

namespace hpke {

// The size of what a ciphertext opens to. One too short to hold a tag counts as empty, and fails.
inline size_t PlaintextSize(ByteView ciphertext) {
  return ciphertext.size > kTagSize ? ciphertext.size - kTagSize : 0;
}

// Throughout, `out` has the exact size of the result and is apart from the input or starts where
// it does.
void SealOnce(const Setup& setup, ByteSpan enc, ByteSpan out, ByteView plaintext, ByteView aad);
void OpenOnce(const Setup& setup, ByteSpan out, ByteView ciphertext, ByteView aad);

// For one thread at a time.
class Context {
 public:
  // A sender writes `enc`. A receiver reads it from the setup.
  Context(Setup setup, ByteSpan enc);
  // For a reply, whose keys come from another context.
  Context(SuitePtr suite, Role role, EnginePtr engine);

  void Seal(ByteSpan out, ByteView plaintext, ByteView aad);
  void Open(ByteSpan out, ByteView ciphertext, ByteView aad);
  void Export(ByteSpan out, ByteView context);

  ByteView enc() const { return enc_.view(); }
  const SuitePtr& suite() const { return suite_; }
  Role role() const { return role_; }
  uint64_t sequence() const { return engine_->sequence(); }
  void SetSequence(uint64_t sequence);
  EngineKind engine() const { return engine_->kind(); }
  size_t kept_size() const { return enc_.size() + (kept_ ? kept_->size() : 0); }

 private:
  Engine& EngineFor(Work work);
  void CheckMessageAllowed(Role role) const;

  SuitePtr suite_;
  Role role_;
  EnginePtr engine_;
  SecretBytes enc_;  // A reply's salt starts with the request's `enc`.
  // While on OSSL_HPKE: what it takes to rebuild the same context on EVP.
  std::unique_ptr<OwnedSetup> kept_;
};

}  // namespace hpke
