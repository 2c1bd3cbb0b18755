#include "hpke/batch.h"

#include "hpke/context.h"

namespace hpke {

Batch::Batch(const Setup& setup, ByteView aad) : setup_(setup), aad_(SecretBytes::Join({aad})) {
  setup.Validate();
}

void Batch::Add(ByteView enc, ByteView ciphertext, std::optional<ByteView> aad,
                std::optional<ByteView> info) {
  Require(!closed_ && messages_.size() < UINT32_MAX, "the batch takes no more messages");
  const ByteView own_aad = aad.value_or(ByteView());
  SecretBytes bytes = SecretBytes::Join({ciphertext, enc, own_aad, info.value_or(ByteView())});
  const ByteView rest = bytes.view().From(ciphertext.size);

  Message& message = messages_.emplace_back();
  message.ciphertext_size = ciphertext.size;
  message.enc = rest.First(enc.size);
  message.aad = aad ? rest.From(enc.size).First(own_aad.size) : aad_.view();
  message.info = info ? rest.From(enc.size + own_aad.size) : setup_.get().info;
  message.bytes = std::move(bytes);
}

std::vector<uint32_t> Batch::OpenFor(std::chrono::microseconds time) {
  const auto deadline = std::chrono::steady_clock::now() + time;
  Setup setup = setup_.get();
  std::vector<uint32_t> opened;
  do {
    const size_t index = next_.fetch_add(1, std::memory_order_relaxed);
    if (index >= messages_.size()) break;
    Message& message = messages_[index];
    setup.enc = message.enc;
    setup.info = message.info;
    try {
      const ByteSpan ciphertext = message.bytes.span().First(message.ciphertext_size);
      OpenOnce(setup, ciphertext.First(PlaintextSize(ciphertext)), ciphertext, message.aad);
    } catch (...) {
      message.failure = CurrentFailure();
    }
    message.ready.store(true, std::memory_order_release);
    opened.push_back(static_cast<uint32_t>(index));
  } while (std::chrono::steady_clock::now() < deadline);
  return opened;
}

void Batch::Take(size_t index, ByteSpan out) {
  Require(index < messages_.size() && messages_[index].ready.load(std::memory_order_acquire),
          "that message is not ready");
  Message& message = messages_[index];
  message.ready.store(false, std::memory_order_relaxed);
  const SecretBytes bytes = std::move(message.bytes);
  if (message.failure) throw Failure(*message.failure);
  Require(out.size == PlaintextSize(bytes.view().First(message.ciphertext_size)),
          "the room for the plaintext has the wrong size");
  Copy(out, bytes.view().First(out.size));
}

}  // namespace hpke
