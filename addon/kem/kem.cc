#include "kem/kem.h"

#include "algorithms/hkdf.h"
#include "kem/exchange.h"

namespace hpke {
namespace {

// Finishes a DHKEM after its first exchange (RFC 9180, section 4.1). From here the sender and the
// receiver do the same.
SecretBytes FinishDhkem(const Setup& setup, SecretBytes dh, ByteView enc) {
  const Suite& suite = *setup.suite;
  const Key& recipient = *setup.recipient_key;
  ByteView sender_point;
  if (setup.has_auth()) {
    const Key& sender = *setup.sender_key;
    const SecretBytes long_term = setup.is_sender() ? ExchangeLongTerm(suite, sender, recipient)
                                                    : ExchangeLongTerm(suite, recipient, sender);
    dh = SecretBytes::Join({dh.view(), long_term.view()});
    sender_point = sender.point();
  }
  Hkdf kdf(suite.kem_kdf());
  const SecretBytes eae_prk = kdf.LabeledExtract({}, "eae_prk", dh.view());
  return kdf.LabeledExpand(eae_prk.view(), "shared_secret", {enc, recipient.point(), sender_point},
                           suite.kem().secret_size);
}

SecretBytes EncapsulateDhkem(const Setup& setup, ByteSpan enc) {
  const Suite& suite = *setup.suite;
  const SecretBytes scalar = setup.ikm_e.empty() ? SecretBytes() : DeriveScalar(suite, setup.ikm_e);
  return FinishDhkem(setup, ExchangeAsEphemeral(suite, scalar.view(), *setup.recipient_key, enc),
                     enc);
}

// Combines a hybrid's two secrets, as draft-irtf-cfrg-concrete-hybrid-kems says.
SecretBytes Combine(const Setup& setup, const SecretBytes& lattice_secret,
                    const SecretBytes& group_secret, ByteView ephemeral_point) {
  const KemInfo& kem = setup.suite->kem();
  return Digest(setup.suite->combiner(),
                {lattice_secret.view(), group_secret.view(), ephemeral_point,
                 setup.recipient_key->point(), View(kem.label)},
                kem.secret_size);
}

SecretBytes EncapsulateHybrid(const Setup& setup, ByteSpan enc) {
  const Suite& suite = *setup.suite;
  const KemInfo& kem = suite.kem();
  const Key& recipient = *setup.recipient_key;
  ByteView randomness;
  ByteView scalar;
  if (!setup.ikm_e.empty()) {
    Require(setup.ikm_e.size >= MlKem::kRandomnessSize + kem.group->scalar_size,
            "ikmE must be 32 bytes for ML-KEM followed by at least one scalar");
    randomness = setup.ikm_e.First(MlKem::kRandomnessSize);
    scalar = SampleScalar(*kem.group, setup.ikm_e.From(MlKem::kRandomnessSize));
  }
  const SecretBytes lattice_secret =
      arithmetic::Encapsulate(*kem.lattice, recipient.public_lattice(), randomness,
                              enc.First(kem.lattice->ciphertext_size), suite.query());
  const ByteSpan point = enc.From(kem.lattice->ciphertext_size);
  return Combine(setup, lattice_secret, ExchangeAsEphemeral(suite, scalar, recipient, point),
                 point);
}

SecretBytes DecapsulateHybrid(const Setup& setup) {
  const Suite& suite = *setup.suite;
  const Key& recipient = *setup.recipient_key;
  const size_t lattice_size = suite.kem().lattice->ciphertext_size;
  const ByteView point = setup.enc.From(lattice_size);
  const SecretBytes group_secret = ExchangeWithEphemeral(suite, recipient, point);
  const SecretBytes lattice_secret =
      arithmetic::Decapsulate(*suite.kem().lattice, recipient.private_lattice(),
                              recipient.kept_lattice, setup.enc.First(lattice_size), suite.query());
  return Combine(setup, lattice_secret, group_secret, point);
}

}  // namespace

SecretBytes Encapsulate(const Setup& setup, ByteSpan enc) {
  const KemInfo& kem = setup.suite->kem();
  Require(enc.size == kem.enc_size(), "the output buffer for enc has the wrong size");
  if (kem.is_dhkem()) return EncapsulateDhkem(setup, enc);
  if (kem.is_hybrid()) return EncapsulateHybrid(setup, enc);
  Require(setup.ikm_e.empty() || setup.ikm_e.size == MlKem::kRandomnessSize,
          "ikmE must be 32 bytes for ML-KEM");
  return arithmetic::Encapsulate(*kem.lattice, setup.recipient_key->public_lattice(), setup.ikm_e,
                                 enc, setup.suite->query());
}

SecretBytes Decapsulate(const Setup& setup) {
  const Suite& suite = *setup.suite;
  const KemInfo& kem = suite.kem();
  const Key& recipient = *setup.recipient_key;
  ValidateEnc(kem, setup.enc);
  if (recipient.device_results && recipient.device_results->shared_secret.size() > 0) {
    Require(!setup.has_auth(), "auth mode with a key that only decapsulates", Cause::kUnsupported);
    return SecretBytes::Join({recipient.device_results->shared_secret.view()});
  }
  if (kem.is_dhkem()) {
    return FinishDhkem(setup, ExchangeWithEphemeral(suite, recipient, setup.enc), setup.enc);
  }
  if (kem.is_hybrid()) return DecapsulateHybrid(setup);
  return arithmetic::Decapsulate(*kem.lattice, recipient.private_lattice(), recipient.kept_lattice,
                                 setup.enc, suite.query());
}

}  // namespace hpke
