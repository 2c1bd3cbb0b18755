#include "algorithms/shortcuts.h"

#include <openssl/core_names.h>

#include "algorithms/group.h"
#include "openssl/constant_time.h"
#include "openssl/pkey.h"

namespace hpke::shortcuts {
namespace {

// This exchange uses EC_POINT directly, since an EVP key and context for one exchange cost more
// than computing the key's point.
SecretBytes ExchangeOnCurve(const Group& group, ByteView scalar, ByteView peer_point,
                            ByteSpan point) {
  const EC_GROUP* curve = group::Curve(group);
  const BignumCtxPtr scratch(Check(BN_CTX_secure_new()));
  const BignumPtr own = group::ToBignum(scalar);
  // A scalar of zero is drawn again, so this branch reveals nothing about the scalar in use.
  while (Declassify(BN_is_zero(own.get())) != 0) {
    Check(BN_priv_rand_range_ex(own.get(), EC_GROUP_get0_order(curve), 0, scratch.get()));
  }
  group::WritePublicPoint(curve, own.get(), point, scratch.get());

  const EcPointPtr peer(Check(EC_POINT_new(curve)));
  const EcPointPtr shared(Check(EC_POINT_new(curve)));
  const BignumPtr x = group::ToBignum({});
  Check(EC_POINT_oct2point(curve, peer.get(), peer_point.data, peer_point.size, scratch.get()));
  Check(EC_POINT_mul(curve, shared.get(), nullptr, peer.get(), own.get(), scratch.get()));
  Check(EC_POINT_get_affine_coordinates(curve, shared.get(), x.get(), nullptr, scratch.get()));
  SecretBytes result(group.scalar_size);
  Check(BN_bn2binpad(x.get(), result.data(), static_cast<int>(result.size())));
  return result;
}

// The public point comes from an exchange with the base point, which is faster than OpenSSL's
// X25519 key generation. To make OpenSSL skip that generation, the key is imported with a
// placeholder public key that nothing reads.
SecretBytes ExchangeAsX25519(ByteView scalar, EVP_PKEY* peer, ByteSpan point) {
  static constexpr std::array<uint8_t, kX25519.point_size> kNine{9};
  constexpr ByteView kBase{kNine.data(), kNine.size()};
  // The base point's key is never freed, since pool threads may outlive `exit`.
  static EVP_PKEY* const base =
      group::FromPoint(kX25519, kBase, nullptr, Cause::kInternal).release();

  const SecretBytes random =
      scalar.empty() ? SecretBytes::Random(kX25519.scalar_size) : SecretBytes();
  Params data;
  data.Bytes(OSSL_PKEY_PARAM_PRIV_KEY, scalar.empty() ? random.view() : scalar)
      .Bytes(OSSL_PKEY_PARAM_PUB_KEY, kBase);
  const PkeyPtr own = PkeyFromData(kX25519.key_type(), EVP_PKEY_KEYPAIR, data, nullptr);
  const PkeyCtxPtr context = group::StartExchange(own.get(), base, nullptr);
  Copy(point, group::FinishExchange(kX25519, context.get(), Cause::kInternal).view());
  Check(EVP_PKEY_derive_set_peer_ex(context.get(), peer, 0));
  return group::FinishExchange(kX25519, context.get(), Cause::kInvalidKey);
}

}  // namespace

void DropSenderKey(OSSL_HPKE_CTX* context) {
  Check(OSSL_HPKE_CTX_set1_authpriv(context, PkeyPtr(Check(EVP_PKEY_new())).get()));
}

SecretBytes ExchangeAsEphemeral(const Group& group, ByteView scalar, EVP_PKEY* peer,
                                ByteView peer_point, ByteSpan point) {
  if (group.nist) return ExchangeOnCurve(group, scalar, peer_point, point);
  return &group == &kX25519 ? ExchangeAsX25519(scalar, peer, point) : SecretBytes();
}

Exchangers::Exchanger Exchangers::Take() {
  const std::lock_guard lock(mutex_);
  if (idle_.empty()) return {};
  Exchanger taken = std::move(idle_.back());
  idle_.pop_back();
  return taken;
}

SecretBytes Exchangers::Exchange(const Group& group, EVP_PKEY* own, ByteView point) {
  // Any failure drops the exchanger, so a half-set point never meets the next message.
  Exchanger exchanger = Take();
  if (exchanger.context) {
    // The manual allows setting a public key only on an empty EVP_PKEY. The default provider checks
    // the point and replaces the old one, and its context holds the key itself and not a copy.
    Check(EVP_PKEY_set1_encoded_public_key(exchanger.peer.get(), point.data, point.size),
          Cause::kDecap);
  } else {
    exchanger.peer = group::FromPoint(group, point, nullptr, Cause::kDecap);
    exchanger.context = group::StartExchange(own, exchanger.peer.get(), nullptr);
  }
  SecretBytes result = group::FinishExchange(group, exchanger.context.get(), Cause::kDecap);
  const std::lock_guard lock(mutex_);
  idle_.push_back(std::move(exchanger));
  return result;
}

}  // namespace hpke::shortcuts
