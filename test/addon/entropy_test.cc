// Shows that new keys use all of their randomness. The generator is replaced by a fixed stream, and
// the test counts the bytes of that stream in which one flipped bit changes the key.
#include <openssl/rand.h>

#include <functional>
#include <random>

#include "harness.h"
#include "openssl/library.h"

namespace {

size_t drawn = 0;
size_t flipped_byte = SIZE_MAX;
size_t seedings = 0;

int Draw(unsigned char* out, size_t size) {
  for (size_t i = 0; i < size; i++, drawn++) {
    std::minstd_rand stream(static_cast<unsigned>(drawn * drawn + 1));  // NOLINT(cert-msc*)
    stream.discard(3);
    out[i] = static_cast<unsigned char>(stream() >> 8);
    if (drawn == flipped_byte) out[i] ^= static_cast<unsigned char>(1U << (drawn % 8));
  }
  return 1;
}

}  // namespace

// The linker sends every call of these two here, OpenSSL's own included.
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
extern "C" int __wrap_RAND_priv_bytes_ex(OSSL_LIB_CTX* /*library*/, unsigned char* out, size_t size,
                                         unsigned /*strength*/) {
  return Draw(out, size);
}
extern "C" int __wrap_RAND_bytes_ex(OSSL_LIB_CTX* /*library*/, unsigned char* out, size_t size,
                                    unsigned /*strength*/) {
  return Draw(out, size);
}
// AWS-LC's generator seeds itself from this function when it is first used.
extern "C" int __wrap_getentropy(void* out, size_t size) {
  seedings++;
  std::memset(out, 1, size);
  return 0;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)

extern "C" int AwsLcRandBytes(uint8_t* out, size_t size);

namespace hpke::test {
namespace {

void ExpectEntropy(const Suite& suite, const char* what, size_t bytes,
                   const std::function<SecretBytes()>& make) {
  const auto with_flip = [&](size_t place) {
    drawn = 0;
    flipped_byte = place;
    return make();
  };
  const SecretBytes usual = with_flip(SIZE_MAX);
  const size_t total = drawn;
  EXPECT(Equal(with_flip(SIZE_MAX).view(), usual.view()));

  // Clamping, or the size of P-521's order, can clear the flipped bit in the first and last bytes.
  const size_t wanted = bytes - 2;
  size_t used = 0;
  for (size_t place = 0; place < total && used < wanted; place++) {
    if (!Equal(with_flip(place).view(), usual.view())) used++;
  }
  if (used < wanted) {
    (void)std::fprintf(stderr, "%s with %s uses %zu random bytes\n", what, suite.kem().name, used);
  }
  EXPECT(used == wanted);
}

void CheckSuite(const SuitePtr& suite) {
  const KemInfo& kem = suite->kem();
  ExpectEntropy(*suite, "a new key", kem.private_size,
                [&] { return SecretBytes::Join({GenerateKey(*suite)->private_bytes.view()}); });

  Setup setup;
  setup.suite = suite;
  setup.recipient_key = PublicHalf(*suite, *GenerateKey(*suite));
  const size_t bytes = (kem.lattice != nullptr ? MlKem::kRandomnessSize : 0) +
                       (kem.group != nullptr ? kem.group->scalar_size : 0);
  ExpectEntropy(*suite, "a single message", bytes, [&] {
    SecretBytes enc(kem.enc_size());
    SecretBytes sealed(1 + kTagSize);
    SealOnce(setup, enc.span(), sealed.span(), View("x"), {});
    return enc;
  });
  ExpectEntropy(*suite, "a sender", bytes, [&] {
    SecretBytes enc(kem.enc_size());
    const Context sender(setup, enc.span());
    return enc;
  });
}

void CheckReplyNonce(const SuitePtr& suite) {
  ExpectEntropy(*suite, "a reply's nonce", ReplyNonceSize(*suite), [&] {
    SecretBytes nonce(ReplyNonceSize(*suite));
    NewReplyNonce(nonce.span());
    return nonce;
  });
}

void AwsLcDrawsNothing([[maybe_unused]] const std::vector<SuitePtr>& suites) {
#if HPKE_AWS_LC
  for (const SuitePtr& suite : suites) {
    Parties parties(suite, 1);
    parties.sending.ikm_e = {};
    RoundTrip(parties, View("hello"));
  }
  EXPECT(AwsLcOperations() > 0 && seedings == 0);
  uint8_t byte = 0;
  AwsLcRandBytes(&byte, 1);
  EXPECT(seedings > 0);
#endif
}

}  // namespace
}  // namespace hpke::test

int main() {
  using namespace hpke::test;
  hpke::StartOpenssl();
  const std::vector<hpke::SuitePtr> suites = SampleSuites();
  for (const hpke::SuitePtr& suite : suites) EXPECT(!Outcome([&] { CheckSuite(suite); }));
  CheckReplyNonce(suites.front());
  EXPECT(!Outcome([&] { AwsLcDrawsNothing(suites); }));
  std::printf("entropy: passed\n");
}
