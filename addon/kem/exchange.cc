#include "kem/exchange.h"

#include "algorithms/group.h"
#include "keys/kept_exchanges.h"

namespace hpke {
namespace {

SecretBytes Lent(const SecretBytes& result) {
  Require(result.size() > 0, "an external key gave no result for this exchange");
  return SecretBytes::Join({result.view()});
}

SecretBytes ExchangeOnce(const Suite& suite, EVP_PKEY* own, EVP_PKEY* peer, Cause cause) {
  return group::Exchange(*suite.kem().group, group::StartExchange(own, suite.query()).get(), peer,
                         cause);
}

// OpenSSL's X25519 key generation is slower than an exchange with the base point, which gives the
// same.
SecretBytes ExchangeAsX25519(const Suite& suite, ByteView scalar, const Key& recipient,
                             ByteSpan point) {
  const SecretBytes random =
      scalar.empty() ? SecretBytes::Random(kX25519.scalar_size) : SecretBytes();
  const PkeyPtr own =
      group::FromScalarAlone(kX25519, scalar.empty() ? random.view() : scalar, suite.query());
  const PkeyCtxPtr context = group::StartExchange(own.get(), suite.query());
  Copy(point, group::Exchange(kX25519, context.get(), suite.base_point(), Cause::kInternal).view());
  return group::Exchange(kX25519, context.get(), recipient.group.get(), Cause::kInvalidKey);
}

}  // namespace

SecretBytes ExchangeAsEphemeral(const Suite& suite, ByteView scalar, const Key& recipient,
                                ByteSpan point) {
  if (suite.base_point() != nullptr) return ExchangeAsX25519(suite, scalar, recipient, point);
  const Group& group = *suite.kem().group;
  const PkeyPtr own = scalar.empty() ? group::Generate(recipient.group.get(), suite.query())
                                     : group::FromScalar(group, scalar, suite.query());
  Copy(point, group::Point(group, own.get()).view());
  return ExchangeOnce(suite, own.get(), recipient.group.get(), Cause::kInvalidKey);
}

SecretBytes ExchangeWithEphemeral(const Suite& suite, const Key& own, ByteView point) {
  if (own.lent) return Lent(own.lent->with_ephemeral);
  const Group& group = *suite.kem().group;
  // What is kept belongs to the key, and so knows nothing of one suite's providers.
  if (suite.query() == nullptr) return own.exchangers.Exchange(group, own.group.get(), point);
  const PkeyPtr peer = group::FromPoint(group, point, suite.query(), Cause::kDecap);
  return ExchangeOnce(suite, own.group.get(), peer.get(), Cause::kDecap);
}

SecretBytes ExchangeLongTerm(const Suite& suite, const Key& own, const Key& peer) {
  if (own.lent) return Lent(own.lent->long_term);
  // Timing then shows whether a peer was seen before, so only a suite that chose this engine keeps
  // it.
  const bool keeps = suite.evp_only() && suite.query() == nullptr;
  SecretBytes result = keeps ? kept_exchanges::Find(own, peer) : SecretBytes();
  if (result.size() > 0) return result;
  result = ExchangeOnce(suite, own.group.get(), peer.group.get(), Cause::kInvalidKey);
  if (keeps) kept_exchanges::Keep(own, peer, result.view());
  return result;
}

}  // namespace hpke
