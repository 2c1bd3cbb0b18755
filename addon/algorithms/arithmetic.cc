#include "algorithms/arithmetic.h"

#include "algorithms/aws_lc.h"
#include "algorithms/group.h"
#include "algorithms/ml_kem.h"
#include "algorithms/route.h"

namespace hpke::arithmetic {
namespace {

#if HPKE_AWS_LC
void RequireDone(HpkeAwsLcResult result) {
  Require(result != kAwsLcNoMemory, "", Cause::kOutOfMemory);
  Require(result == kAwsLcDone, "an operation in AWS-LC", Cause::kInternal);
}

// Multiplies `point` by `scalar`. Without a `point` it multiplies the base point.
void Multiply(const Group& group, ByteView scalar, std::optional<ByteView> point, ByteSpan product,
              Cause cause) {
  Require(scalar.size == group.scalar_size && product.size == group.point_size &&
              (!point || point->size == group.point_size),
          "a scalar or a point has the wrong size");
  const uint8_t* factor = point ? point->data : nullptr;
  if (!group.nist) return HpkeAwsLcX25519(scalar.data, factor, product.data);
  const HpkeAwsLcResult result = HpkeAwsLcNist(scalar.data, scalar.size, factor, product.data);
  Require(result != kAwsLcBadPoint, group::kOffCurve, cause);
  RequireDone(result);
}

SecretBytes ExchangeInAwsLc(const Group& group, ByteView scalar, ByteView point, Cause cause) {
  SecretBytes product(group.point_size);
  Multiply(group, scalar, point, product.span(), cause);
  // A NIST curve's result is the product's x-coordinate (RFC 9180, section 4.1).
  if (group.nist) return SecretBytes::Join({product.view().From(1).First(group.scalar_size)});
  group::RefuseZero(product.view(), cause);
  return product;
}
#endif

}  // namespace

SecretBytes Exchange(const Group& group, Operand own, Operand peer, const char* query,
                     Cause cause) {
#if HPKE_AWS_LC
  if (GoesToAwsLc(group, query)) return ExchangeInAwsLc(group, own.bytes, peer.bytes, cause);
#endif
  const PkeyPtr imported =
      peer.pkey == nullptr ? group::FromPoint(group, peer.bytes, query, cause) : nullptr;
  return group::Exchange(group, own.pkey, imported ? imported.get() : peer.pkey, query, cause);
}

SecretBytes ExchangeAsEphemeral(const Group& group, ByteView scalar, Operand peer, ByteSpan point,
                                const char* query) {
#if HPKE_AWS_LC
  if (GoesToAwsLc(group, query)) {
    const SecretBytes random = scalar.empty() ? group::RandomScalar(group) : SecretBytes();
    if (scalar.empty()) scalar = random.view();
    Multiply(group, scalar, std::nullopt, point, Cause::kInternal);
    return ExchangeInAwsLc(group, scalar, peer.bytes, Cause::kInvalidKey);
  }
#endif
  const PkeyPtr own =
      scalar.empty() ? group::Generate(peer.pkey, query) : group::FromScalar(group, scalar, query);
  Copy(point, group::Point(group, own.get()).view());
  return group::Exchange(group, own.get(), peer.pkey, query, Cause::kInvalidKey);
}

SecretBytes Encapsulate(const MlKem& params, Operand key, ByteView randomness, ByteSpan enc,
                        const char* query) {
  Require(enc.size == params.ciphertext_size, "the output buffer for enc has the wrong size");
#if HPKE_AWS_LC
  if (GoesToAwsLc(params, query)) {
    const SecretBytes random =
        randomness.empty() ? SecretBytes::Random(MlKem::kRandomnessSize) : SecretBytes();
    if (randomness.empty()) randomness = random.view();
    SecretBytes secret(MlKem::kSecretSize);
    RequireDone(HpkeAwsLcEncapsulate(key.bytes.data, key.bytes.size,
                                     randomness.First(MlKem::kRandomnessSize).data, enc.data,
                                     enc.size, secret.data()));
    return secret;
  }
#endif
  return ml_kem::Encapsulate(key.pkey, randomness, enc, query);
}

SecretBytes Decapsulate(const MlKem& params, Operand key, [[maybe_unused]] KeptKey& kept,
                        ByteView enc, const char* query) {
  Require(enc.size == params.ciphertext_size, "", Cause::kDecap);
#if HPKE_AWS_LC
  // A key has no bytes if the provider that imported it does not give them out.
  if (!key.bytes.empty() && GoesToAwsLc(params, query)) {
    if (kept.key == nullptr) {
      void* made = nullptr;
      void* none = nullptr;
      RequireDone(HpkeAwsLcNewKey(key.bytes.data, key.bytes.size, enc.size, &made));
      // Another thread may have been first.
      if (!kept.key.compare_exchange_strong(none, made)) HpkeAwsLcFreeKey(made);
    }
    SecretBytes secret(MlKem::kSecretSize);
    RequireDone(HpkeAwsLcDecapsulate(kept.key, enc.data, enc.size, secret.data()));
    return secret;
  }
#endif
  return ml_kem::Decapsulate(key.pkey, enc, query);
}

#if HPKE_AWS_LC
KeptKey::~KeptKey() { HpkeAwsLcFreeKey(key); }
#else
KeptKey::~KeptKey() = default;
#endif

}  // namespace hpke::arithmetic
