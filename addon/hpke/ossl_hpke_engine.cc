// This engine is built on OpenSSL's own OSSL_HPKE_CTX.
#include <string>

#include "hpke/engine.h"
#include "openssl/library.h"

namespace hpke {
namespace {

// OSSL_HPKE does not use an auth-mode sender's key after `encap`, and takes an empty key in its
// place. Its manual does not promise that, so only a static OpenSSL whose source we have read may
// be asked to.
constexpr bool kDropsSenderKey =
    kStaticOpenssl && HPKE_OPENSSL_MAJOR == 3 && HPKE_OPENSSL_MINOR <= 5;

// Points `input` at a copy if `out` would overwrite it, which the manual allows only for EVP.
SecretBytes KeepApart(ByteSpan out, ByteView& input) {
  if (out.data != input.data) return {};
  SecretBytes copy = SecretBytes::Join({input});
  input = copy.view();
  return copy;
}

void CheckOrWipe(int result, ByteSpan out, Cause cause = Cause::kInternal) {
  if (result != 1) Wipe(out);
  Check(result, cause);
}

class OsslHpkeEngine final : public Engine {
 public:
  explicit OsslHpkeEngine(HpkeCtxPtr context) : context_(std::move(context)) {}

  void Seal(ByteSpan out, ByteView plaintext, ByteView aad) override {
    const SecretBytes copy = KeepApart(out, plaintext);
    size_t size = out.size;
    CheckOrWipe(OSSL_HPKE_seal(context_.get(), out.data, &size, aad.data, aad.size, plaintext.data,
                               plaintext.size),
                out);
  }

  void Open(ByteSpan out, ByteView ciphertext, ByteView aad) override {
    const SecretBytes copy = KeepApart(out, ciphertext);
    size_t size = out.size;
    CheckOrWipe(OSSL_HPKE_open(context_.get(), out.data, &size, aad.data, aad.size, ciphertext.data,
                               ciphertext.size),
                out, Cause::kOpen);
  }

  void Export(ByteSpan out, ByteView context) override {
    CheckOrWipe(OSSL_HPKE_export(context_.get(), out.data, out.size, context.data, context.size),
                out);
  }

  uint64_t sequence() const override {
    uint64_t sequence = 0;
    Check(OSSL_HPKE_CTX_get_seq(context_.get(), &sequence));
    return sequence;
  }

  void SetSequence(uint64_t sequence) override {
    Check(OSSL_HPKE_CTX_set_seq(context_.get(), sequence));
  }

 private:
  HpkeCtxPtr context_;
};

void SetUpSender(OSSL_HPKE_CTX* context, const Setup& setup, ByteSpan enc) {
  Require(enc.size == setup.suite->kem().enc_size(),
          "the output buffer for enc has the wrong size");
  if (setup.has_auth()) Check(OSSL_HPKE_CTX_set1_authpriv(context, setup.sender_key->group.get()));
  if (!setup.ikm_e.empty()) {
    Check(OSSL_HPKE_CTX_set1_ikme(context, setup.ikm_e.data, setup.ikm_e.size));
  }
  const ByteView recipient = setup.recipient_key->point();
  Check(OSSL_HPKE_encap(context, enc.data, &enc.size, recipient.data, recipient.size,
                        setup.info.data, setup.info.size));
  // The context's copy of the sender's key is half of its memory on a NIST curve.
  if (kDropsSenderKey && setup.has_auth()) {
    Check(OSSL_HPKE_CTX_set1_authpriv(context, PkeyPtr(Check(EVP_PKEY_new())).get()));
  }
}

void SetUpReceiver(OSSL_HPKE_CTX* context, const Setup& setup) {
  ValidateEnc(setup.suite->kem(), setup.enc);
  if (setup.has_auth()) {
    const ByteView sender = setup.sender_key->point();
    Check(OSSL_HPKE_CTX_set1_authpub(context, sender.data, sender.size));
  }
  Check(OSSL_HPKE_decap(context, setup.enc.data, setup.enc.size, setup.recipient_key->group.get(),
                        setup.info.data, setup.info.size),
        Cause::kDecap);
}

}  // namespace

EnginePtr StartOsslHpkeEngine(const Setup& setup, ByteSpan enc) {
  const int role = setup.is_sender() ? OSSL_HPKE_ROLE_SENDER : OSSL_HPKE_ROLE_RECEIVER;
  HpkeCtxPtr context(Check(OSSL_HPKE_CTX_new(static_cast<int>(setup.mode), setup.suite->ids(), role,
                                             nullptr, setup.suite->query())));
  if (setup.has_psk()) {
    const std::string id(reinterpret_cast<const char*>(setup.psk_id.data), setup.psk_id.size);
    Check(OSSL_HPKE_CTX_set1_psk(context.get(), id.c_str(), setup.psk.data, setup.psk.size));
  }
  if (setup.is_sender()) {
    SetUpSender(context.get(), setup, enc);
  } else {
    SetUpReceiver(context.get(), setup);
  }
  return std::make_unique<OsslHpkeEngine>(std::move(context));
}

}  // namespace hpke
