// Many one-shot opens with one key, shared out among threads.
#pragma once

#include <atomic>
#include <chrono>
#include <deque>
#include <optional>
#include <vector>

#include "kem/setup.h"

namespace hpke {

// One thread calls Add, Close, Stop and Take. After Close, any number may call OpenFor.
class Batch {
 public:
  Batch(const Setup& setup, ByteView aad);

  // Copies a message. Its own `aad` and `info` replace the batch's.
  void Add(ByteView enc, ByteView ciphertext, std::optional<ByteView> aad,
           std::optional<ByteView> info);
  void Close() { closed_ = true; }

  // Leaves the messages that no thread has started on.
  void Stop() { next_.store(messages_.size(), std::memory_order_relaxed); }

  // Opens messages until the time is used or none is left, and returns their indexes.
  std::vector<uint32_t> OpenFor(std::chrono::microseconds time);

  // Hands over the plaintext of a message that OpenFor returned, or throws why it failed.
  void Take(size_t index, ByteSpan out);

 private:
  struct Message {
    SecretBytes bytes;  // opened in place: the ciphertext, then what the three views point at
    size_t ciphertext_size = 0;
    ByteView enc;
    ByteView aad;
    ByteView info;
    std::optional<Failure> failure;
    std::atomic<bool> ready{false};
  };

  OwnedSetup setup_;
  SecretBytes aad_;
  std::deque<Message> messages_;
  std::atomic<size_t> next_{0};
  bool closed_ = false;
};

}  // namespace hpke
