#include "hpke/exchange.h"

#include "hpke/group.h"

namespace hpke {
namespace {

SecretBytes Lent(const SecretBytes& result) {
  Require(result.size() > 0, "an external key gave no result for this exchange");
  return SecretBytes::Join({result.view()});
}

}  // namespace

SecretBytes ExchangeAsEphemeral(const Suite& suite, ByteView scalar, const Key& recipient,
                                ByteSpan point) {
  const Group& group = *suite.kem().group;
  const PkeyPtr own = scalar.empty() ? group::Generate(recipient.group.get(), suite.query())
                                     : group::FromScalar(group, scalar, suite.query());
  Copy(point, group::Point(group, own.get()).view());
  return group::Exchange(group, own.get(), recipient.group.get(), suite.query(),
                         Cause::kInvalidKey);
}

SecretBytes ExchangeWithEphemeral(const Suite& suite, const Key& own, ByteView point) {
  if (own.lent) return Lent(own.lent->with_ephemeral);
  const Group& group = *suite.kem().group;
  const PkeyPtr peer = group::FromPoint(group, point, suite.query(), Cause::kDecap);
  return group::Exchange(group, own.group.get(), peer.get(), suite.query(), Cause::kDecap);
}

SecretBytes ExchangeLongTerm(const Suite& suite, const Key& own, const Key& peer) {
  if (own.lent) return Lent(own.lent->long_term);
  return group::Exchange(*suite.kem().group, own.group.get(), peer.group.get(), suite.query(),
                         Cause::kInvalidKey);
}

}  // namespace hpke
