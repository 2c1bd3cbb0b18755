#include "keys/key.h"

#include "algorithms/group.h"
#include "algorithms/hkdf.h"
#include "algorithms/ml_kem.h"

namespace hpke {
namespace {

// Completes a key that has its OpenSSL keys, and its private bytes if it is private.
KeyPtr Complete(const KemInfo& kem, std::shared_ptr<Key> key) {
  const EVP_PKEY* lattice = key->lattice.get();
  const SecretBytes first = lattice ? ml_kem::Public(*kem.lattice, lattice) : SecretBytes();
  const SecretBytes last = key->group ? group::Point(*kem.group, key->group.get()) : SecretBytes();
  key->kem = &kem;
  key->public_bytes = SecretBytes::Join({first.view(), last.view()});
  if (lattice && key->is_private()) key->expanded_lattice = ml_kem::Expanded(*kem.lattice, lattice);
  return key;
}

KeyPtr FromPublicBytes(const Suite& suite, ByteView raw) {
  const KemInfo& kem = suite.kem();
  auto key = std::make_shared<Key>();
  if (kem.lattice != nullptr) {
    const size_t size = kem.lattice->public_size;
    key->lattice = ml_kem::FromPublic(*kem.lattice, raw.First(size), suite.query());
    raw = raw.From(size);
  }
  if (kem.group != nullptr) {
    const bool compressed = kem.group->nist && raw.size == 1 + kem.group->scalar_size;
    RequireOfKey(compressed || group::IsStandardPoint(*kem.group, raw),
                 "its point is in neither the uncompressed nor the compressed form");
    key->group = group::FromPoint(*kem.group, raw, suite.query(), Cause::kInvalidKey);
  }
  return Complete(kem, std::move(key));
}

KeyPtr DeriveWithOsslHpke(const Suite& suite, ByteView ikm) {
  const KemInfo& kem = suite.kem();
  SecretBytes point(kem.public_size());
  size_t point_size = point.size();
  auto key = std::make_shared<Key>();
  EVP_PKEY* made = nullptr;
  Check(OSSL_HPKE_keygen(suite.ids(), point.data(), &point_size, &made, ikm.data, ikm.size, nullptr,
                         suite.query()));
  key->group.reset(made);
  key->private_bytes = group::Scalar(*kem.group, made);
  Check(key->private_bytes.data());
  group::Clamp(*kem.group, key->private_bytes.span());
  return Complete(kem, std::move(key));
}

}  // namespace

SecretBytes DeriveScalar(const Suite& suite, ByteView ikm) {
  const Group& group = *suite.kem().group;
  Hkdf kdf(suite.kem_kdf());
  const SecretBytes prk = kdf.LabeledExtract({}, "dkp_prk", ikm);
  if (!group.nist) return kdf.LabeledExpand(prk.view(), "sk", {}, group.scalar_size);
  for (unsigned attempt = 0; attempt <= UINT8_MAX; attempt++) {
    const auto counter = static_cast<uint8_t>(attempt);
    SecretBytes scalar =
        kdf.LabeledExpand(prk.view(), "candidate", {{&counter, 1}}, group.scalar_size);
    scalar.data()[0] &= group.bitmask;
    if (group::IsValidScalar(group, scalar.view())) return scalar;
  }
  throw Failure{Cause::kInvalidKey, "ikm yields no valid scalar"};
}

KeyPtr GenerateKey(const Suite& suite) {
  return DeriveKey(suite, SecretBytes::Random(suite.kem().private_size).view());
}

KeyPtr DeriveKey(const Suite& suite, ByteView ikm) {
  Require(ikm.size >= kMinSecretSize && ikm.size <= kMaxParameterSize, "ikm has the wrong size");
  if (suite.route().GoesToOsslHpke({ikm.size})) return DeriveWithOsslHpke(suite, ikm);
  const KemInfo& kem = suite.kem();
  const SecretBytes raw =
      kem.is_dhkem() ? DeriveScalar(suite, ikm)
                     : suite.kem_kdf().LabeledDerive(ikm, "DeriveKeyPair", {}, kem.private_size);
  return ImportPrivateKey(suite, raw.view());
}

KeyPtr ImportPrivateKey(const Suite& suite, ByteView raw) {
  const KemInfo& kem = suite.kem();
  const bool expanded = kem.group == nullptr && raw.size == kem.lattice->expanded_size;
  RequireOfKey(expanded || raw.size == kem.private_size, "it has the wrong length");
  const char* query = suite.query();
  auto key = std::make_shared<Key>();
  key->private_bytes = SecretBytes::Join({raw});
  if (kem.is_dhkem()) {
    group::Clamp(*kem.group, key->private_bytes.span());
    key->group = group::FromScalar(*kem.group, key->private_bytes.view(), query);
  } else if (kem.is_hybrid()) {
    const SecretBytes seeds =
        Digest(suite.kem_kdf().digest(), {raw}, MlKem::kSeedSize + kem.group_seed_size);
    const ByteView scalar = SampleScalar(*kem.group, seeds.view().From(MlKem::kSeedSize));
    key->lattice = ml_kem::FromSeed(*kem.lattice, seeds.view().First(MlKem::kSeedSize), query);
    key->hybrid_scalar = SecretBytes::Join({scalar});
    key->group = group::FromScalar(*kem.group, scalar, query);
  } else {
    key->lattice = (expanded ? ml_kem::FromExpanded : ml_kem::FromSeed)(*kem.lattice, raw, query);
  }
  return Complete(kem, std::move(key));
}

KeyPtr ImportPublicKey(const Suite& suite, ByteView raw) {
  const KemInfo& kem = suite.kem();
  RequireOfKey(kem.is_dhkem() || raw.size == kem.public_size(), "it has the wrong length");
  KeyPtr key = FromPublicBytes(suite, raw);
  if (key->group) group::RefuseLowOrder(*kem.group, key->group.get(), suite.query());
  return key;
}

KeyPtr PublicHalf(const Suite& suite, const Key& key) {
  RequireOfKey(key.kem == &suite.kem(), "it belongs to another KEM");
  return FromPublicBytes(suite, key.public_bytes.view());
}

ByteView SampleScalar(const Group& group, ByteView seed) {
  for (; seed.size >= group.scalar_size; seed = seed.From(group.scalar_size)) {
    const ByteView scalar = seed.First(group.scalar_size);
    if (group::IsValidScalar(group, scalar)) return scalar;
  }
  throw Failure{Cause::kInvalidKey, "its seed yields no valid scalar"};
}

}  // namespace hpke
