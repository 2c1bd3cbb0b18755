#include "kem/exchange.h"

#include "algorithms/group.h"

namespace hpke {
namespace {

SecretBytes CopyDeviceResult(const SecretBytes& result) {
  Require(result.size() > 0, "an external key gave no result for this exchange");
  return SecretBytes::Join({result.view()});
}

}  // namespace

SecretBytes ExchangeAsEphemeral(const Suite& suite, ByteView scalar, const Key& recipient,
                                ByteSpan point) {
  const Group& group = *suite.kem().group;
  EVP_PKEY* peer = recipient.group.get();
  if (shortcuts::kAllowed) {
    SecretBytes result =
        shortcuts::ExchangeAsEphemeral(group, scalar, peer, recipient.point(), point);
    if (result.size() > 0) return result;
  }
  const PkeyPtr own = scalar.empty() ? group::Generate(peer, suite.query())
                                     : group::FromScalar(group, scalar, suite.query());
  Copy(point, group::Point(group, own.get()).view());
  return group::Exchange(group, own.get(), peer, suite.query(), Cause::kInvalidKey);
}

SecretBytes ExchangeWithEphemeral(const Suite& suite, const Key& own, ByteView point) {
  if (own.device_results) return CopyDeviceResult(own.device_results->with_ephemeral);
  const Group& group = *suite.kem().group;
  if (shortcuts::kAllowed) return own.exchangers.Exchange(group, own.group.get(), point);
  const PkeyPtr peer = group::FromPoint(group, point, suite.query(), Cause::kDecap);
  return group::Exchange(group, own.group.get(), peer.get(), suite.query(), Cause::kDecap);
}

SecretBytes ExchangeLongTerm(const Suite& suite, const Key& own, const Key& peer) {
  if (own.device_results) return CopyDeviceResult(own.device_results->long_term);
  // The cache lets timing show whether a peer was seen before, so a suite must opt in with 'evp'.
  // It belongs to the keys, so it cannot serve a suite that chose its own providers.
  const bool is_cached = suite.evp_only() && suite.query() == nullptr;
  SecretBytes result = is_cached ? own.exchange_cache.Find(peer.exchange_cache) : SecretBytes();
  if (result.size() > 0) return result;
  result = group::Exchange(*suite.kem().group, own.group.get(), peer.group.get(), suite.query(),
                           Cause::kInvalidKey);
  if (is_cached) own.exchange_cache.Store(peer.exchange_cache, result.view());
  return result;
}

}  // namespace hpke
