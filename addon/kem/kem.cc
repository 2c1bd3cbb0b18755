#include "kem/kem.h"

#include "algorithms/hkdf.h"

namespace hpke {
namespace {

SecretBytes CopyDeviceResult(const SecretBytes& result) {
  Require(result.size() > 0, "an external key gave no result for this exchange");
  return SecretBytes::Join({result.view()});
}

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

// Combines a hybrid's two secrets, as draft-irtf-cfrg-concrete-hybrid-kems says.
SecretBytes Combine(const Setup& setup, const SecretBytes& lattice_secret,
                    const SecretBytes& group_secret, ByteView ephemeral_point) {
  const KemInfo& kem = setup.suite->kem();
  return Digest(setup.suite->combiner(),
                {lattice_secret.view(), group_secret.view(), ephemeral_point,
                 setup.recipient_key->point(), View(kem.label)},
                kem.secret_size);
}

}  // namespace

SecretBytes ExchangeWithEphemeral(const Suite& suite, const Key& own, ByteView point) {
  if (own.device_results) return CopyDeviceResult(own.device_results->with_ephemeral);
  return arithmetic::Exchange(*suite.kem().group, own.private_group(), {point}, suite.query(),
                              Cause::kDecap);
}

SecretBytes ExchangeLongTerm(const Suite& suite, const Key& own, const Key& peer) {
  if (own.device_results) return CopyDeviceResult(own.device_results->long_term);
  const bool is_cached = suite.route().keeps_exchanges();
  SecretBytes result = is_cached ? own.exchange_cache.Find(peer.exchange_cache) : SecretBytes();
  if (result.size() > 0) return result;
  result = arithmetic::Exchange(*suite.kem().group, own.private_group(), peer.public_group(),
                                suite.query(), Cause::kInvalidKey);
  if (is_cached) own.exchange_cache.Store(peer.exchange_cache, result.view());
  return result;
}

SecretBytes Encapsulate(const Setup& setup, ByteSpan enc) {
  const Suite& suite = *setup.suite;
  const KemInfo& kem = suite.kem();
  const Key& recipient = *setup.recipient_key;
  Require(enc.size == kem.enc_size(), "the output buffer for enc has the wrong size");
  const ByteSpan point = enc.From(enc.size - kem.point_size());
  const auto exchange = [&](ByteView scalar) {
    return arithmetic::ExchangeAsEphemeral(*kem.group, scalar, recipient.public_group(), point,
                                           suite.query());
  };
  ByteView ikm = setup.ikm_e;
  if (kem.is_dhkem()) {
    const SecretBytes scalar = ikm.empty() ? SecretBytes() : DeriveScalar(suite, ikm);
    return FinishDhkem(setup, exchange(scalar.view()), enc);
  }
  ByteView scalar;
  if (kem.is_hybrid() && !ikm.empty()) {
    Require(ikm.size >= MlKem::kRandomnessSize + kem.group->scalar_size,
            "ikmE must be 32 bytes for ML-KEM followed by at least one scalar");
    scalar = SampleScalar(*kem.group, ikm.From(MlKem::kRandomnessSize));
    ikm = ikm.First(MlKem::kRandomnessSize);
  }
  Require(ikm.empty() || ikm.size == MlKem::kRandomnessSize, "ikmE must be 32 bytes for ML-KEM");
  SecretBytes secret = arithmetic::Encapsulate(*kem.lattice, recipient.public_lattice(), ikm,
                                               enc.First(enc.size - point.size), suite.query());
  return kem.is_hybrid() ? Combine(setup, secret, exchange(scalar), point) : std::move(secret);
}

SecretBytes Decapsulate(const Setup& setup) {
  const Suite& suite = *setup.suite;
  const KemInfo& kem = suite.kem();
  const Key& recipient = *setup.recipient_key;
  ValidateEnc(kem, setup.enc);
  if (recipient.device_results && recipient.device_results->shared_secret.size() > 0) {
    Require(!setup.has_auth(), "auth mode with a key that only decapsulates", Cause::kUnsupported);
    return CopyDeviceResult(recipient.device_results->shared_secret);
  }
  const ByteView point = setup.enc.From(setup.enc.size - kem.point_size());
  SecretBytes dh = point.empty() ? SecretBytes() : ExchangeWithEphemeral(suite, recipient, point);
  if (kem.is_dhkem()) return FinishDhkem(setup, std::move(dh), point);
  SecretBytes secret =
      arithmetic::Decapsulate(*kem.lattice, recipient.private_lattice(), recipient.kept_lattice,
                              setup.enc.First(kem.lattice->ciphertext_size), suite.query());
  return kem.is_hybrid() ? Combine(setup, secret, dh, point) : std::move(secret);
}

}  // namespace hpke
