// The addon without Node, for LeakSanitizer and ThreadSanitizer.
#include <openssl/err.h>

#include <string>
#include <thread>

#include "harness.h"
#include "hpke/batch.h"
#include "hpke/grease.h"
#include "kem/kem.h"
#include "keys/exchange_cache.h"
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
  if (!suite->route().GoesToOsslHpke()) return;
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
  EXPECT(!Outcome([&] { EXPECT(!Decode(View("\x30\x01x"))); }));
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
        const auto decoded = Decode(EncodeKey(key).view());
        EXPECT(decoded && Equal(decoded->private_bytes.view(), key.private_bytes.view()));
        EXPECT(EncodeKey(*own.sending.recipient_key).size() > key.public_bytes.size());
      }
    }
    Grease(suite, own.enc.span(), SecretBytes(20).span());
  });
}

void ThreadsShareOneBatch(const SuitePtr& suite) {
  constexpr size_t kCount = 5;
  Parties parties(suite, 4);
  SecretBytes ciphertext(5 + kTagSize);
  SealOnce(parties.sending, parties.enc.span(), ciphertext.span(), View("hello"), {});
  const BatchSetup batch(parties.receiving, {});
  OnThreads([&] {
    for (size_t i = 0; i < kCount; i++) {
      BatchMessage message(batch, parties.enc.view(), ciphertext.view(),
                           View(i % 2 == 0 ? "" : "wrong"), std::nullopt);
      EXPECT(Outcome([&] { message.Plaintext(); }) == Cause::kInternal);
      message.Open();
      const auto failure = Outcome([&] { EXPECT(Equal(message.Plaintext(), View("hello"))); });
      EXPECT(i % 2 == 0 ? !failure : failure == Cause::kOpen);
    }
  });
}

// Senders come and go on every thread, past the table's capacity, while one stays in use.
void ExchangeCacheIsBounded() {
  const auto suite = std::make_shared<Suite>(OSSL_HPKE_SUITE{0x20, 1, 1}, "", true);
  const KeyPtr own = GenerateKey(*suite);
  const KeyPtr regular = PublicHalf(*suite, *GenerateKey(*suite));
  const SecretBytes expected = ExchangeLongTerm(*suite, *own, *regular);
  OnThreads([&] {
    std::vector<KeyPtr> peers;
    for (size_t i = 0; i < ExchangeCache::kCapacity / 2; i++) {
      peers.push_back(std::make_shared<Key>());
      const ByteView name{reinterpret_cast<const uint8_t*>(&peers.back()), sizeof(void*)};
      own->exchange_cache.Store(peers.back()->exchange_cache, name);
      const SecretBytes found = own->exchange_cache.Find(peers.back()->exchange_cache);
      EXPECT(found.size() == 0 || Equal(found.view(), name));
      EXPECT(Equal(ExchangeLongTerm(*suite, *own, *regular).view(), expected.view()));
      EXPECT(ExchangeCache::Count() <= ExchangeCache::kCapacity);
    }
  });
  EXPECT(ExchangeCache::Count() <= 1);

  std::vector<Key> many(ExchangeCache::kCapacity + 10);
  for (const Key& peer : many) own->exchange_cache.Store(peer.exchange_cache, expected.view());
  EXPECT(ExchangeCache::Count() == ExchangeCache::kCapacity);
  EXPECT(own->exchange_cache.Find(many.front().exchange_cache).size() == 0);
  EXPECT(own->exchange_cache.Find(many.back().exchange_cache).size() > 0);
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
    ExchangeCacheIsBounded();
    std::printf("core: %zu suites passed\n", suites.size());
  }));
}
