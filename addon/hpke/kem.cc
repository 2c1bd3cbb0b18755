#include "hpke/kem.h"

#include <openssl/core_names.h>

#include "hpke/group.h"
#include "hpke/ml_kem.h"
#include "openssl/pkey.h"

namespace hpke {
namespace {

PkeyCtxPtr StartDhkem(const Setup& setup) {
  PkeyCtxPtr owner = NewPkeyContext(setup.recipient_key->group.get(), setup.suite->query());
  EVP_PKEY_CTX* context = owner.get();
  Params params;
  params.Text(OSSL_KEM_PARAM_OPERATION, OSSL_KEM_PARAM_OPERATION_DHKEM)
      .Bytes(OSSL_KEM_PARAM_IKME, setup.ikm_e);
  if (setup.has_auth()) {
    EVP_PKEY* sender = setup.sender_key->group.get();
    Check(setup.is_sender() ? EVP_PKEY_auth_encapsulate_init(context, sender, params.get())
                            : EVP_PKEY_auth_decapsulate_init(context, sender, params.get()));
  } else {
    Check(setup.is_sender() ? EVP_PKEY_encapsulate_init(context, params.get())
                            : EVP_PKEY_decapsulate_init(context, params.get()));
  }
  return owner;
}

// Encap and AuthEncap step by step, for an ikmE shorter than OpenSSL's DHKEM takes.
SecretBytes EncapsulateByExchange(const Setup& setup, ByteSpan enc) {
  const Suite& suite = *setup.suite;
  const Key& recipient = *setup.recipient_key;
  const auto exchange = [&](const Key& own) {
    return group::Exchange(*suite.kem().group, own.group.get(), recipient.group.get(),
                           suite.query(), Cause::kInvalidKey);
  };
  const KeyPtr ephemeral = DeriveKey(suite, setup.ikm_e);
  Copy(enc, ephemeral->point());
  SecretBytes dh = exchange(*ephemeral);
  ByteView sender_point;
  if (setup.has_auth()) {
    dh = SecretBytes::Join({dh.view(), exchange(*setup.sender_key).view()});
    sender_point = setup.sender_key->point();
  }
  const SecretBytes prk = suite.kem_kdf().LabeledExtract({}, "eae_prk", dh.view());
  return suite.kem_kdf().LabeledExpand(
      prk.view(), "shared_secret", {enc, recipient.point(), sender_point}, suite.kem().secret_size);
}

// The combiner of draft-irtf-cfrg-concrete-hybrid-kems.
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
  const SecretBytes coins = setup.ikm_e.empty()
                                ? SecretBytes::Random(MlKem::kRandomnessSize + kem.group_seed_size)
                                : SecretBytes::Join({setup.ikm_e});
  Require(coins.size() >= MlKem::kRandomnessSize + kem.group->scalar_size,
          "ikmE must be 32 bytes for ML-KEM followed by at least one scalar");

  const SecretBytes lattice_secret =
      ml_kem::Encapsulate(recipient.lattice.get(), coins.view().First(MlKem::kRandomnessSize),
                          enc.First(kem.lattice->ciphertext_size), suite.query());
  const PkeyPtr ephemeral = SampleGroupKey(suite, coins.view().From(MlKem::kRandomnessSize));
  const ByteSpan point = enc.From(kem.lattice->ciphertext_size);
  Copy(point, group::Point(*kem.group, ephemeral.get()).view());
  const SecretBytes group_secret = group::Exchange(
      *kem.group, ephemeral.get(), recipient.group.get(), suite.query(), Cause::kInvalidKey);
  return Combine(setup, lattice_secret, group_secret, point);
}

SecretBytes DecapsulateHybrid(const Setup& setup) {
  const char* query = setup.suite->query();
  const KemInfo& kem = setup.suite->kem();
  const Key& recipient = *setup.recipient_key;
  const ByteView point = setup.enc.From(kem.lattice->ciphertext_size);
  const PkeyPtr ephemeral = group::FromPoint(*kem.group, point, query, Cause::kDecap);
  const SecretBytes group_secret =
      group::Exchange(*kem.group, recipient.group.get(), ephemeral.get(), query, Cause::kDecap);
  const SecretBytes lattice_secret = ml_kem::Decapsulate(
      recipient.lattice.get(), setup.enc.First(kem.lattice->ciphertext_size), query);
  return Combine(setup, lattice_secret, group_secret, point);
}

}  // namespace

SecretBytes Encapsulate(const Setup& setup, ByteSpan enc) {
  const KemInfo& kem = setup.suite->kem();
  Require(enc.size == kem.enc_size(), "the room for enc has the wrong size");
  if (kem.is_hybrid()) return EncapsulateHybrid(setup, enc);
  if (!kem.is_dhkem()) {
    Require(setup.ikm_e.empty() || setup.ikm_e.size == MlKem::kRandomnessSize,
            "ikmE must be 32 bytes for ML-KEM");
    return ml_kem::Encapsulate(setup.recipient_key->lattice.get(), setup.ikm_e, enc,
                               setup.suite->query());
  }
  if (!setup.ikm_e.empty() && setup.ikm_e.size < kem.private_size) {
    return EncapsulateByExchange(setup, enc);
  }
  return PkeyEncapsulate(StartDhkem(setup).get(), enc, kem.secret_size);
}

SecretBytes Decapsulate(const Setup& setup) {
  const KemInfo& kem = setup.suite->kem();
  ValidateEnc(kem, setup.enc);
  if (kem.is_hybrid()) return DecapsulateHybrid(setup);
  if (kem.is_dhkem()) return PkeyDecapsulate(StartDhkem(setup).get(), setup.enc, kem.secret_size);
  return ml_kem::Decapsulate(setup.recipient_key->lattice.get(), setup.enc, setup.suite->query());
}

}  // namespace hpke
