#include "hpke/batch.h"

#include "hpke/context.h"

namespace hpke {

BatchSetup::BatchSetup(const Setup& given, ByteView given_aad)
    : setup(given), aad(SecretBytes::Join({given_aad})) {
  given.Validate();
}

BatchMessage::BatchMessage(const BatchSetup& batch, ByteView enc, ByteView ciphertext,
                           std::optional<ByteView> aad, std::optional<ByteView> info)
    : batch_(batch),
      bytes_(SecretBytes::Join(
          {ciphertext, enc, aad.value_or(ByteView()), info.value_or(ByteView())})),
      text_(bytes_.span().First(ciphertext.size)),
      enc_(bytes_.view().From(ciphertext.size).First(enc.size)) {
  const ByteView rest = bytes_.view().From(ciphertext.size + enc.size);
  aad_ = aad ? rest.First(aad->size) : batch.aad.view();
  info_ = info ? rest.From(rest.size - info->size) : batch.setup.get().info;
}

void BatchMessage::Open() noexcept {
  Setup setup = batch_.setup.get();
  setup.enc = enc_;
  setup.info = info_;
  failure_ = Attempt([&] { OpenOnce(setup, text_.First(PlaintextSize(text_)), text_, aad_); });
}

ByteView BatchMessage::Plaintext() const {
  if (failure_) throw Failure(*failure_);
  return text_.First(PlaintextSize(text_));
}

}  // namespace hpke
