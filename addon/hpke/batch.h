// Many one-shot opens with one key.
#pragma once

#include <optional>

#include "kem/setup.h"

namespace hpke {

// What the messages of a batch have in common. Immutable, so threads may share it.
struct BatchSetup {
  BatchSetup(const Setup& given, ByteView given_aad);

  const OwnedSetup setup;
  const SecretBytes aad;
};

// A copy of one message, for any one thread to open. Its batch must outlive it.
class BatchMessage {
 public:
  // Its own `aad` and `info` replace the batch's.
  BatchMessage(const BatchSetup& batch, ByteView enc, ByteView ciphertext,
               std::optional<ByteView> aad, std::optional<ByteView> info);

  void Open() noexcept;

  // Throws why it did not open.
  ByteView Plaintext() const;

  size_t size() const { return bytes_.size(); }

 private:
  const BatchSetup& batch_;
  SecretBytes bytes_;  // what the four below point at
  ByteSpan text_;      // opened in place
  ByteView enc_;
  ByteView aad_;
  ByteView info_;
  std::optional<Failure> failure_ = Failure{Cause::kInternal, "the message was not opened"};
};

}  // namespace hpke
