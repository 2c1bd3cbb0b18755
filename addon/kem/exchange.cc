#include "kem/exchange.h"

namespace hpke {
namespace {

SecretBytes CopyDeviceResult(const SecretBytes& result) {
  Require(result.size() > 0, "an external key gave no result for this exchange");
  return SecretBytes::Join({result.view()});
}

}  // namespace

SecretBytes ExchangeAsEphemeral(const Suite& suite, ByteView scalar, const Key& recipient,
                                ByteSpan point) {
  return arithmetic::ExchangeAsEphemeral(*suite.kem().group, scalar, recipient.public_group(),
                                         point, suite.query());
}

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

}  // namespace hpke
