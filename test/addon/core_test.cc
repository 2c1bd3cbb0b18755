// addon/hpke without Node, for LeakSanitizer and ThreadSanitizer.
#include <openssl/err.h>

#include <string>
#include <thread>

#include "harness.h"
#include "hpke/batch.h"
#include "hpke/grease.h"
#include "hpke/warm_cipher.h"
#include "kem/kem.h"
#include "keys/kept_exchanges.h"
#include "keys/key_der.h"
#include "openssl/library.h"

namespace hpke::test {
namespace {

constexpr int kThreads = 8;

template <typename Work>
void OnThreads(Work work) {
  std::vector<std::thread> threads;
  threads.reserve(kThreads);
  for (int i = 0; i < kThreads; i++) threads.emplace_back(work);
  for (std::thread& thread : threads) thread.join();
}

void TableAgreesWithOpenssl(const SuitePtr& suite) {
  if (!suite->runs_on_ossl_hpke()) return;
  const KemInfo& kem = suite->kem();
  EXPECT(OSSL_HPKE_get_public_encap_size(suite->ids()) == kem.enc_size());
  EXPECT(OSSL_HPKE_get_recommended_ikmelen(suite->ids()) == kem.private_size);
  EXPECT(OSSL_HPKE_get_ciphertext_size(suite->ids(), 5) == 5 + kTagSize);
  OSSL_HPKE_SUITE parsed{};
  const std::string name =
      std::string(kem.name) + "," + suite->kdf().info().name + "," + suite->aead().name;
  EXPECT(OSSL_HPKE_str2suite(name.c_str(), &parsed) == 1 && parsed.kem_id == kem.id);
}

void FailuresLeaveNothingBehind(const SuitePtr& suite) {
  Parties parties(suite, 1);
  Context sender(parties.sending, parties.enc.span());
  Context receiver(parties.receiving, {});
  SecretBytes forged = SecretBytes::Random(40);
  SecretBytes out(24);
  EXPECT(Outcome([&] { receiver.Open(out.span(), forged.view(), {}); }) == Cause::kOpen);
  EXPECT(Outcome([&] { receiver.Seal(forged.span(), out.view(), {}); }) == Cause::kArgument);
  EXPECT(Outcome([&] { sender.Seal(out.span(), out.view(), {}); }) == Cause::kArgument);
  EXPECT(Outcome([&] { sender.SetSequence(0); }) == Cause::kArgument);
  EXPECT(Outcome([&] { ImportPublicKey(*suite, forged.view()); }) == Cause::kInvalidKey);
  EXPECT(!Outcome([&] { EXPECT(!DecodeKey(View("\x30\x01x"), std::nullopt, {})); }));
  if (suite->kem().group != nullptr) {
    Wipe(parties.enc.span());
    EXPECT(Outcome([&] { Context(parties.receiving, {}); }) == Cause::kDecap);
  }
  EXPECT(sender.sequence() == 0 && receiver.sequence() == 0);
  EXPECT(ERR_peek_error() == 0);
}

void ThreadsShareOneKey(const SuitePtr& suite) {
  const Parties shared(suite, 2);
  OnThreads([&] {
    Parties own(suite, 3);
    own.sending = shared.sending;
    own.sending.ikm_e = {};
    own.receiving = shared.receiving;
    own.receiving.enc = own.enc.view();
    const Key& key = *own.receiving.recipient_key;
    for (int i = 0; i < 3; i++) {
      RoundTrip(own, View("hello"));
      if (key.kem->has_der()) {
        const auto decoded = DecodeKey(EncodeKey(key).view(), std::nullopt, {});
        EXPECT(decoded && Equal(decoded->private_bytes.view(), key.private_bytes.view()));
        EXPECT(EncodeKey(*own.sending.recipient_key).size() > key.public_bytes.size());
      }
    }
    Grease(suite, own.enc.span(), SecretBytes(20).span());
  });
}

void ThreadsShareOneBatch(const SuitePtr& suite) {
  constexpr size_t kCount = 40;
  Parties parties(suite, 4);
  SecretBytes ciphertext(5 + kTagSize);
  SealOnce(parties.sending, parties.enc.span(), ciphertext.span(), View("hello"), {});
  Batch batch(parties.receiving, {});
  for (size_t i = 0; i < kCount; i++) {
    batch.Add(parties.enc.view(), ciphertext.view(), View(i % 2 == 0 ? "" : "wrong"), std::nullopt);
  }
  batch.Close();
  OnThreads([&] {
    while (!batch.OpenFor(std::chrono::microseconds(100)).empty()) std::this_thread::yield();
  });
  for (size_t i = 0; i < kCount; i++) {
    SecretBytes out(5);
    const auto failure = Outcome([&] { batch.Take(i, out.span()); });
    EXPECT(i % 2 == 0 ? !failure && Equal(out.view(), View("hello")) : failure == Cause::kOpen);
    EXPECT(Outcome([&] { batch.Take(i, out.span()); }) == Cause::kArgument);
  }

  Batch stopped(parties.receiving, {});
  stopped.Add(parties.enc.view(), ciphertext.view(), std::nullopt, std::nullopt);
  stopped.Stop();
  EXPECT(stopped.OpenFor(std::chrono::seconds(1)).empty());
}

// Senders come and go on every thread, past the table's capacity, while one stays in use.
void KeptExchangesAreBounded() {
  const auto suite = std::make_shared<Suite>(OSSL_HPKE_SUITE{0x20, 1, 1}, "", true);
  const KeyPtr own = GenerateKey(*suite);
  const KeyPtr regular = PublicHalf(*suite, *GenerateKey(*suite));
  const SecretBytes expected = ExchangeLongTerm(*suite, *own, *regular);
  OnThreads([&] {
    std::vector<KeyPtr> peers;
    for (size_t i = 0; i < kept_exchanges::kCapacity / 2; i++) {
      peers.push_back(std::make_shared<Key>());
      const ByteView name{reinterpret_cast<const uint8_t*>(&peers.back()), sizeof(void*)};
      kept_exchanges::Keep(*own, *peers.back(), name);
      const SecretBytes found = kept_exchanges::Find(*own, *peers.back());
      EXPECT(found.size() == 0 || Equal(found.view(), name));
      EXPECT(Equal(ExchangeLongTerm(*suite, *own, *regular).view(), expected.view()));
      EXPECT(kept_exchanges::Count() <= kept_exchanges::kCapacity);
    }
  });
  EXPECT(kept_exchanges::Count() <= 1);

  std::vector<Key> many(kept_exchanges::kCapacity + 10);
  for (const Key& peer : many) kept_exchanges::Keep(*own, peer, expected.view());
  EXPECT(kept_exchanges::Count() == kept_exchanges::kCapacity);
  EXPECT(kept_exchanges::Find(*own, many.front()).size() == 0);
  EXPECT(kept_exchanges::Find(*own, many.back()).size() > 0);
}

// Each thread's stream loses its cipher to the other threads, at any moment.
void ThreadsPushOutEachOthersCiphers() {
  const auto suite = std::make_shared<Suite>(OSSL_HPKE_SUITE{0x20, 1, 1}, "", true);
  OnThreads([&] {
    Parties parties(suite, 5);
    Context sender(parties.sending, parties.enc.span());
    Context receiver(parties.receiving, {});
    SecretBytes sealed(5 + kTagSize);
    SecretBytes opened(5);
    for (size_t i = 0; i < WarmCipher::kCapacity; i++) {
      WarmCipher().Keep(CipherCtxPtr(Check(EVP_CIPHER_CTX_new())));
      sender.Seal(sealed.span(), View("hello"), {});
      receiver.Open(opened.span(), sealed.view(), {});
    }
  });
}

}  // namespace
}  // namespace hpke::test

int main() {
  using namespace hpke::test;
  EXPECT(!Outcome([] {
    hpke::StartOpenssl();
    const auto suites = SampleSuites();
    for (const auto& suite : suites) {
      TableAgreesWithOpenssl(suite);
      FailuresLeaveNothingBehind(suite);
      ThreadsShareOneKey(suite);
      ThreadsShareOneBatch(suite);
    }
    KeptExchangesAreBounded();
    ThreadsPushOutEachOthersCiphers();
    std::printf("core: %zu suites passed\n", suites.size());
  }));
}
