#include "keys/key.h"

#include "algorithms/group.h"
#include "algorithms/hkdf.h"
#include "algorithms/ml_kem.h"

namespace hpke {
namespace {

KeyPtr Assemble(const KemInfo& kem, PkeyPtr lattice, PkeyPtr group_key, SecretBytes secret,
                SecretBytes hybrid_scalar = {}) {
  const SecretBytes first = lattice ? ml_kem::Public(*kem.lattice, lattice.get()) : SecretBytes();
  const SecretBytes second = group_key ? group::Point(*kem.group, group_key.get()) : SecretBytes();
  auto key = std::make_shared<Key>();
  key->kem = &kem;
  if (lattice && secret.size() > 0)
    key->expanded_lattice = ml_kem::Expanded(*kem.lattice, lattice.get());
  key->hybrid_scalar = std::move(hybrid_scalar);
  key->lattice = std::move(lattice);
  key->group = std::move(group_key);
  key->public_bytes = SecretBytes::Join({first.view(), second.view()});
  key->private_bytes = std::move(secret);
  return key;
}

KeyPtr FromPublicBytes(const Suite& suite, ByteView raw) {
  const KemInfo& kem = suite.kem();
  PkeyPtr lattice;
  PkeyPtr group_key;
  if (kem.lattice != nullptr) {
    lattice = ml_kem::FromPublic(*kem.lattice, raw.First(kem.lattice->public_size), suite.query());
    raw = raw.From(kem.lattice->public_size);
  }
  if (kem.group != nullptr) {
    const bool compressed = kem.group->nist && raw.size == 1 + kem.group->scalar_size;
    Require(compressed || group::IsStandardPoint(*kem.group, raw),
            "its point is in neither the uncompressed nor the compressed form", Cause::kInvalidKey);
    group_key = group::FromPoint(*kem.group, raw, suite.query(), Cause::kInvalidKey);
  }
  return Assemble(kem, std::move(lattice), std::move(group_key), {});
}

KeyPtr DeriveWithOsslHpke(const Suite& suite, ByteView ikm) {
  const KemInfo& kem = suite.kem();
  SecretBytes point(kem.public_size());
  size_t point_size = point.size();
  EVP_PKEY* made = nullptr;
  Check(OSSL_HPKE_keygen(suite.ids(), point.data(), &point_size, &made, ikm.data, ikm.size, nullptr,
                         suite.query()));
  PkeyPtr key(made);
  SecretBytes scalar = group::Scalar(*kem.group, key.get());
  Check(scalar.data());
  group::Clamp(*kem.group, scalar.span());
  return Assemble(kem, nullptr, std::move(key), std::move(scalar));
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
  Require(expanded || raw.size == kem.private_size, "it has the wrong length", Cause::kInvalidKey);
  SecretBytes secret = SecretBytes::Join({raw});
  PkeyPtr lattice;
  PkeyPtr group_key;
  SecretBytes scalar;
  if (kem.is_dhkem()) {
    group::Clamp(*kem.group, secret.span());
    group_key = group::FromScalar(*kem.group, secret.view(), suite.query());
  } else if (kem.is_hybrid()) {
    const SecretBytes seeds =
        Digest(suite.kem_kdf().digest(), {raw}, MlKem::kSeedSize + kem.group_seed_size);
    lattice = ml_kem::FromSeed(*kem.lattice, seeds.view().First(MlKem::kSeedSize), suite.query());
    scalar = SecretBytes::Join({SampleScalar(*kem.group, seeds.view().From(MlKem::kSeedSize))});
    group_key = group::FromScalar(*kem.group, scalar.view(), suite.query());
  } else {
    lattice =
        (expanded ? ml_kem::FromExpanded : ml_kem::FromSeed)(*kem.lattice, raw, suite.query());
  }
  return Assemble(kem, std::move(lattice), std::move(group_key), std::move(secret),
                  std::move(scalar));
}

KeyPtr ImportPublicKey(const Suite& suite, ByteView raw) {
  const KemInfo& kem = suite.kem();
  Require(kem.is_dhkem() || raw.size == kem.public_size(), "it has the wrong length",
          Cause::kInvalidKey);
  KeyPtr key = FromPublicBytes(suite, raw);
  if (key->group) group::RefuseLowOrder(*kem.group, key->group.get(), suite.query());
  return key;
}

KeyPtr PublicHalf(const Suite& suite, const Key& key) {
  Require(key.kem == &suite.kem(), "it belongs to another KEM", Cause::kInvalidKey);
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
