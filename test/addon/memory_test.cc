// Watches the allocators of OpenSSL, AWS-LC and C++: no secret is in a block that is freed, and a
// failed allocation is an error like any other.
#include <malloc.h>
#include <openssl/crypto.h>

#include <cstddef>
#include <set>
#include <string>

#include "algorithms/hkdf.h"
#include "harness.h"
#include "kem/kem.h"
#include "keys/key_der.h"
#include "openssl/library.h"

namespace hpke::test {
namespace {

struct Watch {
  std::vector<std::pair<const char*, std::string>> secrets;
  std::set<void*> live;
  size_t leaks = 0;
  size_t aws_lc_blocks = 0;
  long allocations_left = -1;  // the allocation that finds this at zero fails
};

Watch& TheWatch() {
  static auto* watch = new Watch;  // never freed, since OpenSSL frees until the process ends
  return *watch;
}

constexpr size_t kHeader = alignof(std::max_align_t);

size_t& SizeOf(void* block) {
  return *reinterpret_cast<size_t*>(static_cast<char*>(block) - kHeader);
}

void* Allocate(size_t size, const char* /*file*/, int /*line*/) {
  if (size == 0 || TheWatch().allocations_left-- == 0) return nullptr;
  void* block = static_cast<char*>(Check(std::calloc(1, kHeader + size))) + kHeader;
  SizeOf(block) = size;
  TheWatch().live.insert(block);
  return block;
}

void Inspect(std::string_view contents, const char* file, int line) {
  for (const auto& [name, secret] : TheWatch().secrets) {
    if (contents.find(secret) == std::string_view::npos) continue;
    TheWatch().leaks++;
    (void)std::fprintf(stderr, "%s was freed unwiped at %s:%d\n", name, file, line);
  }
}

// `operator delete` is watched only while this is set, since the watch's own strings hold secrets.
bool watches_delete = false;

void Free(void* block, const char* file, int line) {
  if (block == nullptr) return;
  Inspect({static_cast<char*>(block), SizeOf(block)}, file, line);
  TheWatch().live.erase(block);
  std::free(&SizeOf(block));
}

// AWS-LC allocates with `malloc`, whose calls the linker sends here.
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
extern "C" void* __real_malloc(size_t size);
extern "C" void __real_free(void* block);
extern "C" void* __wrap_malloc(size_t size) {
  TheWatch().aws_lc_blocks++;
  return Allocate(size, "AWS-LC", 0);
}
extern "C" void __wrap_free(void* block) {
  TheWatch().live.count(block) > 0 ? Free(block, "AWS-LC", 0) : __real_free(block);
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)

// How many of the watched secrets stand in a block that is still in use.
size_t CountHeld() {
  size_t held = 0;
  for (void* block : TheWatch().live) {
    const std::string_view contents(static_cast<char*>(block), SizeOf(block));
    for (const auto& watched : TheWatch().secrets) {
      held += static_cast<size_t>(contents.find(watched.second) != std::string_view::npos);
    }
  }
  return held;
}

// By a piece from its middle, which clamping leaves alone, and reversed as a bignum holds it.
void WatchFor(const char* name, ByteView secret) {
  const ByteView piece = secret.From(1).First(11);
  const std::string text(piece.data, piece.data + piece.size);
  TheWatch().secrets.emplace_back(name, text);
  TheWatch().secrets.emplace_back(name, std::string(text.rbegin(), text.rend()));
}

void WatchSecretsOf(const SuitePtr& suite, ByteView plaintext) {
  Parties parties(suite, 1);
  const Setup& setup = parties.sending;
  const SecretBytes shared = Encapsulate(setup, parties.enc.span());
  const Key& key = *parties.receiving.recipient_key;
  WatchFor("the private key", key.private_bytes.view());
  if (key.lattice) WatchFor("the expanded key", key.private_lattice().bytes);
  if (key.group) WatchFor("the private scalar", key.private_group().bytes);
  WatchFor("the PSK", setup.psk);
  WatchFor("ikmE", setup.ikm_e);
  WatchFor("the shared secret", shared.view());
  WatchFor("the plaintext", plaintext);
  if (setup.sender_key) {
    WatchFor("the sender's key", setup.sender_key->private_bytes.view());
    WatchFor("the ephemeral key", DeriveKey(*suite, setup.ikm_e)->private_bytes.view());
    const KeyPtr external = RecipientOnDevice(parties.receiving);
    WatchFor("the ephemeral exchange", external->device_results->with_ephemeral.view());
    WatchFor("the long-term exchange", external->device_results->long_term.view());
  }
  if (suite->kdf().info().one_stage) return;
  Hkdf kdf(suite->kdf());
  const auto mode = static_cast<uint8_t>(setup.mode);
  const SecretBytes context = SecretBytes::Join(
      {ByteView{&mode, 1}, kdf.LabeledExtract({}, "psk_id_hash", setup.psk_id).view(),
       kdf.LabeledExtract({}, "info_hash", setup.info).view()});
  const SecretBytes secret = kdf.LabeledExtract(shared.view(), "secret", setup.psk);
  WatchFor("the schedule's secret", secret.view());
  WatchFor(
      "the AEAD key",
      kdf.LabeledExpand(secret.view(), "key", {context.view()}, suite->aead().key_size).view());
  WatchFor("the exporter secret",
           kdf.LabeledExpand(secret.view(), "exp", {context.view()}, 32).view());

  Context receiver(parties.receiving, {});
  SecretBytes reply_secret(ReplyNonceSize(*suite));
  receiver.Export(reply_secret.span(), View("label"));
  const SecretBytes salt = SecretBytes::Join({parties.enc.view(), FixedNonce(*suite)});
  const SecretBytes prk = kdf.Extract(salt.view(), {reply_secret.view()});
  WatchFor("the reply's secret", reply_secret.view());
  WatchFor("the reply's PRK", prk.view());
  SecretBytes reply_key(suite->aead().key_size);
  kdf.Expand(prk.view(), {View("key")}, {}, reply_key.span());
  WatchFor("the reply's key", reply_key.view());
}

void UseEverything(const SuitePtr& suite, ByteView plaintext) {
  Parties parties(suite, 1);
  RoundTrip(parties, plaintext);
  const Key& key = *parties.receiving.recipient_key;
  ImportPrivateKey(*suite, key.private_bytes.view());
  if (key.kem->has_der()) Decode(EncodeKey(key).view());
}

void TheWatchWorks() {
  const ByteView canary = View("a canary, left unwiped on purpose");
  WatchFor("(expected) the canary", canary);
  void* block = Allocate(canary.size, __FILE__, __LINE__);
  Copy({static_cast<uint8_t*>(Check(block)), canary.size}, canary);
  Free(block, __FILE__, __LINE__);
  EXPECT(std::exchange(TheWatch().leaks, 0) == 1);
  watches_delete = true;
  ::operator delete(std::memcpy(::operator new(canary.size), canary.data, canary.size));
  watches_delete = false;
  EXPECT(std::exchange(TheWatch().leaks, 0) == 1);
  // OpenSSL's blocks do come from our hooks.
  TheWatch().allocations_left = 0;
  EXPECT(Outcome([] { SecretBytes(1); }) == Cause::kOutOfMemory);
}

void SecretsAreWiped(const SuitePtr& suite) {
  const ByteView plaintext = View("attack at dawn, bring the biscuits");
  WatchSecretsOf(suite, plaintext);
  watches_delete = true;
  UseEverything(suite, plaintext);
  watches_delete = false;
  EXPECT(CountHeld() == 0);
  TheWatch().secrets.clear();
}

// While the keys live on, no message's secret does. Their own exchange goes with either of them.
void OnlyTheLongTermExchangeIsKept(const SuitePtr& suite) {
  for (const bool drop_own_keys : {true, false}) {
    Parties parties(suite, 1);
    WatchFor("the shared secret", Encapsulate(parties.sending, parties.enc.span()).view());
    WatchFor("the ephemeral key", DeriveScalar(*suite, parties.sending.ikm_e).view());
    WatchFor("the ephemeral exchange",
             RecipientOnDevice(parties.receiving)->device_results->with_ephemeral.view());
    RoundTrip(parties, View("hello"));
    EXPECT(CountHeld() == 0);

    WatchFor("the long-term exchange",
             RecipientOnDevice(parties.receiving)->device_results->long_term.view());
    EXPECT(CountHeld() == (suite->route().keeps_exchanges() ? 2U : 0U));
    (drop_own_keys ? parties.sending.sender_key : parties.sending.recipient_key).reset();
    (drop_own_keys ? parties.receiving.recipient_key : parties.receiving.sender_key).reset();
    EXPECT(CountHeld() == 0);
    TheWatch().secrets.clear();
  }
}

// Fails each allocation of `action` in turn. It must then say so, or else be right all the same.
template <typename Action>
void FailEachAllocation(Action action) {
  for (long nth = 0;; nth++) {
    TheWatch().allocations_left = nth;
    const auto failure = Outcome(action);
    if (std::exchange(TheWatch().allocations_left, -1) >= 0) {
      EXPECT(!failure && nth > 0);
      return;
    }
    EXPECT(!failure || failure == Cause::kOutOfMemory);
  }
}

void SurvivesEachFailedAllocation(const SuitePtr& suite) {
  Parties parties(suite, 1);
  FailEachAllocation([&] { RoundTrip(parties, View("hello")); });
  if (suite->kdf().info().one_stage) return;
  FailEachAllocation([&] { EXPECT(Suite(suite->ids(), "").cipher() != nullptr); });
  for (const KeyPtr& key : {parties.receiving.recipient_key, parties.sending.recipient_key}) {
    FailEachAllocation([&] { ImportPublicKey(*suite, key->public_bytes.view()); });
    if (!key->kem->has_der()) continue;
    const SecretBytes der = EncodeKey(*key);
    FailEachAllocation([&] {
      const auto decoded = Decode(der.view());
      EXPECT(decoded && decoded->algorithm == key->kem->name &&
             Equal(decoded->private_bytes.view(), key->private_bytes.view()));
    });
  }
}

}  // namespace
}  // namespace hpke::test

// These are not inlined, or the compiler would drop a write to a block that is about to be freed.
[[gnu::noinline]] void* operator new(size_t size) {
  return std::memset(hpke::Check(hpke::test::__real_malloc(size)), 0, size);
}

[[gnu::noinline]] void operator delete(void* block) noexcept {
  using namespace hpke::test;
  if (watches_delete) Inspect({static_cast<char*>(block), malloc_usable_size(block)}, "delete", 0);
  __real_free(block);
}

void operator delete(void* block, size_t /*size*/) noexcept { operator delete(block); }
void* operator new[](size_t size) { return operator new(size); }
void operator delete[](void* block) noexcept { operator delete(block); }
void operator delete[](void* block, size_t /*size*/) noexcept { operator delete(block); }

int main() {
  using namespace hpke::test;
  EXPECT(CRYPTO_set_mem_functions(Allocate, nullptr, Free) == 1);
  EXPECT(!Outcome([] {
    hpke::StartOpenssl();
    TheWatchWorks();
    const auto suites = SampleSuites();
    for (const auto& suite : suites) SecretsAreWiped(suite);
    for (const auto& suite : suites) {
      if (suite->kem().is_dhkem()) OnlyTheLongTermExchangeIsKept(suite);
    }
    EXPECT(TheWatch().leaks == 0);
    EXPECT((TheWatch().aws_lc_blocks > 0) == (HPKE_AWS_LC != 0));
    for (const auto& suite : suites) {
      const hpke::Group* group = suite->kem().group;
      // The larger groups take the same paths, slowly.
      if (group == nullptr || group->scalar_size == 32) SurvivesEachFailedAllocation(suite);
    }
    std::printf("memory: %zu suites passed\n", suites.size());
  }));
}
