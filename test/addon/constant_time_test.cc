// Runs every KEM on both engines with its secrets marked as uninitialised, so that Valgrind reports
// each branch and each address that depends on one. scripts/check/constant-time.mjs reads the
// reports.
#include <openssl/rand.h>
#include <valgrind/memcheck.h>

#include "harness.h"
#include "openssl/library.h"

// The linker sends every call of RAND_priv_bytes_ex here, OpenSSL's own included.
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
extern "C" int __real_RAND_priv_bytes_ex(OSSL_LIB_CTX*, unsigned char*, size_t, unsigned);
extern "C" int __wrap_RAND_priv_bytes_ex(OSSL_LIB_CTX* library, unsigned char* out, size_t size,
                                         unsigned strength) {
  const int result = __real_RAND_priv_bytes_ex(library, out, size, strength);
  VALGRIND_MAKE_MEM_UNDEFINED(out, size);
  return result;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)

namespace hpke::test {
namespace {

void MarkPublic(ByteView bytes) { VALGRIND_MAKE_MEM_DEFINED(bytes.data, bytes.size); }

KeyPtr PublicKeyOf(const Suite& suite, const Key& key) {
  MarkPublic(key.public_bytes.view());
  return PublicHalf(suite, key);
}

// Gives a key that has been through generation, export and import.
KeyPtr NewPrivateKey(const Suite& suite) {
  return ImportPrivateKey(suite, GenerateKey(suite)->private_bytes.view());
}

void ExchangeMessages(Context& sender, Context& receiver, ByteView plaintext) {
  SecretBytes sealed(plaintext.size + kTagSize);
  SecretBytes opened(plaintext.size);
  sender.Seal(sealed.span(), plaintext, View("aad"));
  MarkPublic(sealed.view());
  EXPECT(Outcome([&] { receiver.Open(opened.span(), sealed.view(), View("other")); }) ==
         Cause::kOpen);
  receiver.Open(opened.span(), sealed.view(), View("aad"));
}

void OpenInEveryWay(const Setup& receiving, ByteView sealed) {
  SecretBytes opened(PlaintextSize(sealed));
  OpenOnce(receiving, opened.span(), sealed, {});
  const BatchSetup batch(receiving, {});
  BatchMessage message(batch, receiving.enc, sealed, std::nullopt, std::nullopt);
  message.Open();
  EXPECT(message.Plaintext().size == opened.size());

  Setup external = receiving;
  external.recipient_key = RecipientOnDevice(receiving);
  OpenOnce(external, opened.span(), sealed, {});
}

void UseSuite(const SuitePtr& suite, ByteView psk_id) {
  const SecretBytes psk = SecretBytes::Random(32);
  const SecretBytes plaintext = SecretBytes::Random(100);
  SecretBytes enc(suite->kem().enc_size());
  Setup sending;
  sending.suite = suite;
  sending.mode = suite->kem().is_dhkem() ? Mode::kAuthPsk : Mode::kPsk;
  sending.psk = psk.view();
  sending.psk_id = psk_id;
  Setup receiving = sending;
  receiving.role = Role::kReceiver;
  receiving.enc = enc.view();
  receiving.recipient_key = NewPrivateKey(*suite);
  sending.recipient_key = PublicKeyOf(*suite, *receiving.recipient_key);
  if (sending.has_auth()) {
    sending.sender_key = NewPrivateKey(*suite);
    receiving.sender_key = PublicKeyOf(*suite, *sending.sender_key);
  }

  SecretBytes sealed(plaintext.size() + kTagSize);
  SealOnce(sending, enc.span(), sealed.span(), plaintext.view(), {});
  MarkPublic(enc.view());
  MarkPublic(sealed.view());
  OpenInEveryWay(receiving, sealed.view());

  Context sender(sending, enc.span());
  MarkPublic(enc.view());
  Context receiver(receiving, {});
  ExchangeMessages(sender, receiver, plaintext.view());
  SecretBytes exported(80);
  receiver.Export(exported.span(), View("label"));
  if (!suite->kdf().info().one_stage) {
    Context replier = StartReply(receiver, View("label"), FixedNonce(*suite));
    Context reader = StartReply(sender, View("label"), FixedNonce(*suite));
    ExchangeMessages(replier, reader, plaintext.view());
  }
  // An empty message moves a context from OSSL_HPKE to the EVP engine.
  ExchangeMessages(sender, receiver, {});
}

}  // namespace
}  // namespace hpke::test

// With any argument, the PSK's identifier counts as a secret. The route branches on it, so that
// run must be reported.
int main(int argc, char** /*argv*/) {
  using namespace hpke;
  using namespace hpke::test;
  StartOpenssl();
  const SecretBytes psk_id = SecretBytes::Join({View("id")});
  if (argc > 1) VALGRIND_MAKE_MEM_UNDEFINED(psk_id.view().data, psk_id.size());
  const std::vector<SuitePtr> suites = SampleSuites();
  const size_t count = argc > 1 ? 1 : suites.size();
  for (size_t i = 0; i < count; i++) {
    EXPECT(!Outcome([&] { UseSuite(suites[i], psk_id.view()); }));
  }
  std::printf("constant time: ran %zu suites\n", count);
}
