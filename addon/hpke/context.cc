#include "hpke/context.h"

#include "openssl/constant_time.h"

namespace hpke {
namespace {

void CheckMessage(const Suite& suite, size_t plaintext_size, ByteView aad) {
  Require(!suite.aead().export_only(), "a message on an export-only suite", Cause::kUnsupported);
  Require(plaintext_size <= kMaxMessageSize && aad.size <= kMaxMessageSize,
          "a message is too long");
}

void CheckSeal(const Suite& suite, ByteSpan out, ByteView plaintext, ByteView aad) {
  CheckMessage(suite, plaintext.size, aad);
  Require(out.size == plaintext.size + kTagSize,
          "the output buffer for the ciphertext has the wrong size");
}

void CheckOpen(const Suite& suite, ByteSpan out, ByteView ciphertext, ByteView aad) {
  CheckMessage(suite, out.size, aad);
  Require(ciphertext.size >= kTagSize, "", Cause::kOpen);
  Require(out.size == PlaintextSize(ciphertext),
          "the output buffer for the plaintext has the wrong size");
}

Work OneShot(size_t plaintext_size) {
  Work work{plaintext_size == 0};
  work.is_one_shot = true;
  return work;
}

}  // namespace

void SealOnce(const Setup& setup, ByteSpan enc, ByteSpan out, ByteView plaintext, ByteView aad) {
  setup.Validate();
  Require(setup.is_sender(), "only a sender seals");
  CheckSeal(*setup.suite, out, plaintext, aad);
  StartEngine(setup, OneShot(plaintext.size), enc)->Seal(out, plaintext, aad);
}

void OpenOnce(const Setup& setup, ByteSpan out, ByteView ciphertext, ByteView aad) {
  setup.Validate();
  Require(!setup.is_sender(), "only a receiver opens");
  CheckOpen(*setup.suite, out, ciphertext, aad);
  StartEngine(setup, OneShot(out.size), {})->Open(out, ciphertext, aad);
}

Context::Context(Setup setup, ByteSpan enc) : suite_(setup.suite), role_(setup.role) {
  setup.Validate();
  // OSSL_HPKE never shows its ephemeral key, so we draw the randomness that a rebuild needs.
  SecretBytes ikm_e;
  if (setup.is_sender() && setup.ikm_e.empty() &&
      ChooseEngine(setup, {}) == EngineKind::kOsslHpke) {
    ikm_e = SecretBytes::Random(suite_->kem().private_size);
    setup.ikm_e = ikm_e.view();
  }
  engine_ = StartEngine(setup, {}, enc);
  if (setup.is_sender()) setup.enc = enc;
  enc_ = SecretBytes::Join({setup.enc});
  if (engine_->kind() == EngineKind::kOsslHpke)
    rebuild_setup_ = std::make_unique<OwnedSetup>(std::move(setup));
}

Context::Context(SuitePtr suite, Role role, EnginePtr engine)
    : suite_(std::move(suite)), role_(role), engine_(std::move(engine)) {}

// Moves the context to EVP if OSSL_HPKE refuses this work. The new engine takes over only once it
// is whole and at the same sequence number. The old one goes in the same step, so no number can be
// used on both.
Engine& Context::EngineFor(Work work) {
  if (!rebuild_setup_ || ChooseEngine(rebuild_setup_->get(), work) == EngineKind::kOsslHpke)
    return *engine_;
  const Setup& setup = rebuild_setup_->get();
  SecretBytes enc(suite_->kem().enc_size());
  EnginePtr rebuilt = StartEvpEngine(setup, work, enc.span());
  // Both values of `enc` are public, so comparing them reveals no secret.
  Require(!setup.is_sender() || Declassify(Equal(enc.view(), setup.enc)),
          "the engines disagree about enc", Cause::kInternal);
  rebuilt->SetSequence(engine_->sequence());
  engine_ = std::move(rebuilt);
  rebuild_setup_.reset();
  return *engine_;
}

// The last sequence number is never used, as in OSSL_HPKE, so the counter cannot wrap.
void Context::CheckMessageAllowed(Role role) const {
  Require(role == role_, "a sender only seals, and a receiver only opens");
  Require(sequence() != UINT64_MAX, "", Cause::kMessageLimit);
}

void Context::Seal(ByteSpan out, ByteView plaintext, ByteView aad) {
  CheckMessageAllowed(Role::kSender);
  CheckSeal(*suite_, out, plaintext, aad);
  EngineFor({plaintext.empty()}).Seal(out, plaintext, aad);
}

void Context::Open(ByteSpan out, ByteView ciphertext, ByteView aad) {
  CheckMessageAllowed(Role::kReceiver);
  CheckOpen(*suite_, out, ciphertext, aad);
  EngineFor({out.empty()}).Open(out, ciphertext, aad);
}

void Context::Export(ByteSpan out, ByteView context) {
  Require(
      out.size <= suite_->kdf().info().max_export_size() && context.size <= kMaxExporterContextSize,
      "an export is too long");
  EngineFor({out.empty(), context.size}).Export(out, context);
}

void Context::SetSequence(uint64_t sequence) {
  Require(role_ == Role::kReceiver, "setting a sender's sequence number would reuse a nonce");
  engine_->SetSequence(sequence);
}

}  // namespace hpke
