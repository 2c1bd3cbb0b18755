#include "algorithms/exchangers.h"

#include "algorithms/group.h"
#include "openssl/library.h"

namespace hpke {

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
  const bool is_new = !exchanger.context;
  if (is_new) {
    exchanger.peer = group::FromPoint(group, point, nullptr, Cause::kDecap);
    exchanger.context = group::StartExchange(own, nullptr);
  } else {
    Check(EVP_PKEY_set1_encoded_public_key(exchanger.peer.get(), point.data, point.size),
          Cause::kDecap);
  }
  // The default provider holds the peer key itself, not a copy, and so sees its new point.
  EVP_PKEY_CTX* context = exchanger.context.get();
  SecretBytes result = kKnownProvider && !is_new
                           ? group::ExchangeAgain(group, context, Cause::kDecap)
                           : group::Exchange(group, context, exchanger.peer.get(), Cause::kDecap);
  const std::lock_guard lock(mutex_);
  idle_.push_back(std::move(exchanger));
  return result;
}

}  // namespace hpke
