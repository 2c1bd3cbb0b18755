// A few lines of test runner, and the set-ups that the native tests and the fuzzer share.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <optional>
#include <vector>

#include "hpke/batch.h"
#include "hpke/context.h"
#include "hpke/reply.h"
#include "kem/external.h"
#include "kem/kem.h"
#include "keys/key_der.h"

// Stops at the first failure, so that a sanitizer's report is the last thing printed.
#define EXPECT(condition) ::hpke::test::Expect((condition), #condition, __FILE__, __LINE__)

namespace hpke::test {

inline void Expect(bool held, const char* text, const char* file, int line) {
  if (held) return;
  (void)std::fprintf(stderr, "%s:%d: expected %s\n", file, line, text);
  std::abort();
}

// Runs `action` as the binding would, and returns why it failed, if it did.
template <typename Action>
std::optional<Cause> Outcome(Action action) {
  const std::optional<Failure> failure = Attempt(action);
  return failure ? std::optional(failure->cause) : std::nullopt;
}

// Decodes a key within the rounds that a public key may ask for.
inline std::optional<DecodedKey> Decode(ByteView der, std::optional<ByteView> passphrase = {}) {
  Rounds rounds(32768);
  return DecodeKey(der, passphrase, {}, rounds);
}

// Each KEM that this OpenSSL has, with a two-stage and a one-stage KDF, so both engines get used.
// The DHKEMs come once more, tied to the EVP engine, which then keeps exchanges.
inline std::vector<SuitePtr> SampleSuites() {
  std::vector<SuitePtr> suites;
  for (const KemInfo& kem : kKems) {
    for (const OSSL_HPKE_SUITE ids : {OSSL_HPKE_SUITE{kem.id, 1, 1}, {kem.id, 0x11, 3}}) {
      const auto failure = Outcome([&] { suites.push_back(std::make_shared<Suite>(ids, "")); });
      EXPECT(!failure || (failure == Cause::kUnsupported && !kem.is_dhkem()));
    }
    if (kem.is_dhkem())
      suites.push_back(std::make_shared<Suite>(OSSL_HPKE_SUITE{kem.id, 1, 2}, "", true));
  }
  return suites;
}

// Both ends of a suite's fullest mode. The same `seed` gives the same keys and the same `enc`.
struct Parties {
  Parties(const SuitePtr& suite, uint8_t seed) : enc(suite->kem().enc_size()) {
    const Kdf& kdf = suite->kdf();
    for (uint8_t block = 0; block < 13; block++) {
      const SecretBytes next =
          Digest(kdf.digest(), {ByteView{&seed, 1}, ByteView{&block, 1}}, kdf.info().hash_size);
      material = SecretBytes::Join({material.view(), next.view()});
    }
    const KemInfo& kem = suite->kem();
    const ByteView bytes = material.view();
    sending.suite = suite;
    sending.mode = kem.is_dhkem() ? Mode::kAuthPsk : Mode::kPsk;
    sending.info = View("info");
    sending.psk = bytes.First(32);
    sending.psk_id = View("id");
    receiving = sending;
    receiving.role = Role::kReceiver;
    receiving.enc = enc.view();
    receiving.recipient_key = DeriveKey(*suite, bytes.From(32).First(66));
    sending.recipient_key = PublicHalf(*suite, *receiving.recipient_key);
    sending.ikm_e = bytes.From(200).First(kem.is_dhkem() ? 66 : kem.is_hybrid() ? 128 : 32);
    if (kem.is_dhkem()) {
      sending.sender_key = DeriveKey(*suite, bytes.From(100).First(66));
      receiving.sender_key = PublicHalf(*suite, *sending.sender_key);
    }
  }

  SecretBytes material;
  SecretBytes enc;
  Setup sending;
  Setup receiving;
};

// The recipient's key as if it were on a device, once `enc` has been written.
inline KeyPtr RecipientOnDevice(const Setup& setup) {
  const Suite& suite = *setup.suite;
  const Key& own = *setup.recipient_key;
  const KeyPtr ephemeral = CheckEncForDevice(suite, setup.enc);
  if (!ephemeral) return KeyFromDeviceResults(own, {}, {}, Decapsulate(setup).view());
  return KeyFromDeviceResults(own, ExchangeWithEphemeral(suite, own, ephemeral->point()).view(),
                              ExchangeLongTerm(suite, own, *setup.sender_key).view(), {});
}

inline ByteView FixedNonce(const Suite& suite) {
  return View("a nonce that is long enough for all").First(ReplyNonceSize(suite));
}

inline void ReplyTrip(Context& sender, Context& receiver, ByteView plaintext) {
  const ByteView nonce = FixedNonce(*sender.suite());
  SecretBytes reply(nonce.size + plaintext.size + kTagSize);
  SecretBytes opened(plaintext.size);
  SealReply(receiver, View("label"), reply.span(), plaintext);
  OpenReply(sender, View("label"), opened.span(), reply.view());
  EXPECT(Equal(opened.view(), plaintext));
  StartReply(receiver, View("label"), nonce).Seal(Copy(reply.span(), nonce), plaintext, {});
  OpenReply(sender, View("label"), opened.span(), reply.view());
}

// Seals `plaintext` and opens it again: by one-shot calls, in a batch, with an external key, as a
// reply, and by contexts that change engine.
inline void RoundTrip(Parties& parties, ByteView plaintext) {
  SecretBytes ciphertext(plaintext.size + kTagSize);
  SecretBytes opened(plaintext.size);
  SealOnce(parties.sending, parties.enc.span(), ciphertext.span(), plaintext, {});
  OpenOnce(parties.receiving, opened.span(), ciphertext.view(), {});
  EXPECT(Equal(opened.view(), plaintext));
  const BatchSetup batch(parties.receiving, {});
  BatchMessage batched(batch, parties.enc.view(), ciphertext.view(), std::nullopt, std::nullopt);
  batched.Open();
  EXPECT(Equal(batched.Plaintext(), plaintext));
  Setup external = parties.receiving;
  external.recipient_key = RecipientOnDevice(parties.receiving);
  OpenOnce(external, opened.span(), ciphertext.view(), {});

  Context sender(parties.sending, parties.enc.span());
  Context receiver(parties.receiving, {});
  if (!sender.suite()->kdf().info().one_stage) ReplyTrip(sender, receiver, plaintext);
  for (const ByteView message : {plaintext, ByteView(), plaintext}) {
    const ByteSpan sealed = ciphertext.span().First(message.size + kTagSize);
    sender.Seal(sealed, message, View("aad"));
    receiver.Open(opened.span().First(message.size), sealed, View("aad"));
    EXPECT(Equal(opened.view().First(message.size), message));
  }
}

}  // namespace hpke::test
