// An Engine is an encryption context of RFC 9180, section 5.2.
#pragma once

#include <memory>

#include "kem/setup.h"

namespace hpke {

// An engine's callers check sizes first. `out` has the exact size of the result, and is either
// apart from the input or starts where it does. A failure wipes `out` and leaves the sequence
// number alone.
class Engine {
 public:
  virtual ~Engine() = default;

  virtual void Seal(ByteSpan out, ByteView plaintext, ByteView aad) = 0;
  virtual void Open(ByteSpan out, ByteView ciphertext, ByteView aad) = 0;
  virtual void Export(ByteSpan out, ByteView context) = 0;
  virtual uint64_t sequence() const = 0;
  virtual void SetSequence(uint64_t sequence) = 0;
};

using EnginePtr = std::unique_ptr<Engine>;

// The two Start functions take a validated setup. A sender's engine writes `enc`.
EnginePtr StartOsslHpkeEngine(const Setup& setup, ByteSpan enc);
EnginePtr StartEvpEngine(const Setup& setup, ByteSpan enc, bool exports = true);

// Makes an EVP engine from a key and a base nonce, joined. An exporter secret follows them if the
// engine is to export.
EnginePtr NewEvpEngine(SuitePtr suite, SecretBytes secrets);

}  // namespace hpke
