// An encryption context of RFC 9180, section 5.2, and the rule for which code runs it.
#pragma once

#include <memory>

#include "kem/setup.h"

namespace hpke {

// Callers check sizes first. `out` has the exact size of the result, and is either apart from the
// input or starts where it does. A failure wipes `out` and leaves the sequence number alone.
class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  virtual EngineKind kind() const = 0;
  virtual void Seal(ByteSpan out, ByteView plaintext, ByteView aad) = 0;
  virtual void Open(ByteSpan out, ByteView ciphertext, ByteView aad) = 0;
  virtual void Export(ByteSpan out, ByteView context) = 0;
  virtual uint64_t sequence() const = 0;
  virtual void SetSequence(uint64_t sequence) = 0;
};

using EnginePtr = std::unique_ptr<Engine>;

// What the next call asks of an engine. The defaults ask nothing unusual.
struct Work {
  bool empty_output = false;  // an empty plaintext, or an export of no bytes
  size_t exporter_context_size = 0;
};

// OSSL_HPKE for all that it accepts, and EVP for the rest.
EngineKind ChooseEngine(const Setup& setup, Work work);

// These take a validated setup. A sender's engine writes `enc`.
EnginePtr StartEngine(const Setup& setup, Work work, ByteSpan enc);
EnginePtr StartOsslHpkeEngine(const Setup& setup, ByteSpan enc);
EnginePtr StartEvpEngine(const Setup& setup, ByteSpan enc);

// From a key and a base nonce, joined, and then an exporter secret if it is to export.
EnginePtr NewEvpEngine(SuitePtr suite, SecretBytes secrets);

}  // namespace hpke
