// libFuzzer target for all that a peer or a key file reaches. The first byte picks the suite, the
// second the operation, and the rest is its input.
#include <openssl/err.h>

#include <deque>
#include <fstream>
#include <string>

#include "harness.h"
#include "kem/kem.h"
#include "keys/key_der.h"
#include "openssl/library.h"

namespace hpke::test {
namespace {

enum Operation : uint8_t {
  kPublic,
  kPrivate,
  kDer,
  kDecapsulate,
  kOpen,
  kStream,
  kExternal,
  kReply,
  kOperations
};

constexpr std::string_view kPlaintext = "hello";

std::deque<Parties>& AllParties() {
  static std::deque<Parties> all;
  return all;
}

void Run(const Parties& parties, Operation operation, ByteView input) {
  const Suite& suite = *parties.sending.suite;
  Setup setup = parties.receiving;
  if (operation == kPublic) {
    // What imports must be usable.
    Setup sending = parties.sending;
    sending.recipient_key = ImportPublicKey(suite, input);
    EXPECT(!Outcome([&] { Encapsulate(sending, SecretBytes(suite.kem().enc_size()).span()); }));
  } else if (operation == kPrivate) {
    PublicHalf(suite, *ImportPrivateKey(suite, input));
  } else if (operation == kDer) {
    // This is the passphrase of the seeds in test/support/containers.mjs.
    Decode(input, View("test phrase"));
  } else if (operation == kDecapsulate) {
    setup.enc = input;
    Decapsulate(setup);
  } else if (operation == kExternal) {
    // A device is shown exactly the values that our own key would take, and may answer anything.
    setup.enc = input.First(std::min(input.size, suite.kem().enc_size()));
    EXPECT(Outcome([&] { CheckEncForDevice(suite, setup.enc); }) ==
           Outcome([&] { Decapsulate(setup); }));
    const ByteView answer = input.From(setup.enc.size);
    if (answer.size != suite.kem().secret_size) return;
    setup.recipient_key = KeyFromDeviceResults(*setup.recipient_key, {}, {}, answer);
    setup.mode = Mode::kPsk;
    setup.sender_key = nullptr;
    Context(setup, {}).Export(SecretBytes(8).span(), {});
  } else if (operation == kReply) {
    if (suite.kdf().info().one_stage) return;
    Context sender(parties.sending, SecretBytes(suite.kem().enc_size()).span());
    SecretBytes out(PlaintextSize(input.From(std::min(input.size, ReplyNonceSize(suite)))));
    OpenReply(sender, View("label"), out.span(), input);
    EXPECT(Equal(out.view(), View(kPlaintext)));
  } else {
    if (operation == kOpen) {
      setup.enc = input.First(std::min(input.size, suite.kem().enc_size()));
      input = input.From(setup.enc.size);
    }
    SecretBytes out(PlaintextSize(input));
    if (operation == kOpen) {
      OpenOnce(setup, out.span(), input, {});
    } else {
      Context(setup, {}).Open(out.span(), input, {});
    }
    // Nothing opens but the one message that was sealed.
    EXPECT(Equal(out.view(), View(kPlaintext)));
  }
}

// Valid inputs for each suite and operation, written to `dir` if there is one.
void Prepare(const char* dir) {
  for (const SuitePtr& suite : SampleSuites()) {
    const auto index = static_cast<uint8_t>(AllParties().size());
    Parties& parties = AllParties().emplace_back(suite, 1);
    SecretBytes ciphertext(kPlaintext.size() + kTagSize);
    SealOnce(parties.sending, parties.enc.span(), ciphertext.span(), View(kPlaintext), {});
    if (dir == nullptr) continue;
    int count = 0;
    const auto seed = [&](uint8_t operation, ByteView first, ByteView second = {}) {
      const SecretBytes bytes = SecretBytes::Join({{&index, 1}, {&operation, 1}, first, second});
      std::ofstream(std::string(dir) + "/" + std::to_string(index) + "-" + std::to_string(count++))
          .write(reinterpret_cast<const char*>(bytes.view().data),
                 static_cast<std::streamsize>(bytes.size()));
    };
    const Key& key = *parties.receiving.recipient_key;
    seed(kPublic, key.public_bytes.view());
    seed(kPrivate, key.private_bytes.view());
    seed(kDecapsulate, parties.enc.view());
    seed(kOpen, parties.enc.view(), ciphertext.view());
    seed(kStream, ciphertext.view());
    seed(kExternal, parties.enc.view(), parties.material.view().First(key.kem->secret_size));
    if (!suite->kdf().info().one_stage) {
      Context receiver(parties.receiving, {});
      SecretBytes reply(ReplyNonceSize(*suite) + ciphertext.size());
      SealReply(receiver, View("label"), reply.span(), View(kPlaintext));
      seed(kReply, reply.view());
    }
    if (!key.kem->has_der()) continue;
    seed(kDer, EncodeKey(key).view());
    seed(kDer, EncodeKey(*parties.sending.recipient_key).view());
  }
}

}  // namespace
}  // namespace hpke::test

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  hpke::StartOpenssl();
  hpke::test::Prepare(std::getenv("HPKE_FUZZ_SEEDS"));
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace hpke::test;
  if (size < 2) return 0;
  const auto failure = Outcome([&] {
    Run(AllParties()[data[0] % AllParties().size()], static_cast<Operation>(data[1] % kOperations),
        {data + 2, size - 2});
  });
  EXPECT(!failure || failure == hpke::Cause::kInvalidKey || failure == hpke::Cause::kDecap ||
         failure == hpke::Cause::kOpen);
  EXPECT(ERR_peek_error() == 0);
  return 0;
}
