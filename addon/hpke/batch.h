// A batch is many one-shot opens with one key.
#pragma once

#include <optional>

#include "kem/setup.h"

namespace hpke {

// A BatchSetup holds what the messages of a batch share. It is immutable, so threads may share it.
struct BatchSetup {
  BatchSetup(const Setup& given, ByteView given_aad);

  const OwnedSetup setup;
  const SecretBytes aad;
};

// A BatchMessage is a copy of one message, for any one thread to open. Its batch must outlive it.
class BatchMessage {
 public:
  // A message's own `aad` and `info`, if it has them, replace the batch's.
  BatchMessage(const BatchSetup& batch, ByteView enc, ByteView ciphertext,
               std::optional<ByteView> aad, std::optional<ByteView> info);

  void Open() noexcept;

  // Returns the plaintext, or throws the reason that the message did not open.
  ByteView Plaintext() const;

  size_t size() const { return bytes_.size(); }

 private:
  const BatchSetup& batch_;
  // `text_`, `enc_` and the message's own `aad_` and `info_` point into `bytes_`.
  SecretBytes bytes_;
  ByteSpan text_;  // `text_` holds the ciphertext, which is opened in place.
  ByteView enc_;
  ByteView aad_;
  ByteView info_;
  std::optional<Failure> failure_ = Failure{Cause::kInternal, "the message was not opened"};
};

}  // namespace hpke
