// This file binds replies. A reply of several messages is a context like any other.
#include "binding/exports.h"
#include "hpke/reply.h"

namespace hpke::binding {
namespace {

constexpr size_t kReplyMemory = 2048;

void Seal(Call& call) {
  Context& request = *call.Object<Context>();
  const ByteView label = call.Bytes();
  const ByteView plaintext = call.Bytes();
  SealReply(request, label, call.Output(), plaintext);
}

void Open(Call& call) {
  Context& request = *call.Object<Context>();
  const ByteView label = call.Bytes();
  const ByteView reply = call.Bytes();
  OpenReply(request, label, call.Output(), reply);
}

// Creates a reply's context. With NewNonce it draws the nonce, and otherwise it takes the peer's or
// a test's.
template <bool NewNonce>
napi_value Create(Call& call) {
  Context& request = *call.Object<Context>();
  const ByteView label = call.Bytes();
  const ByteSpan drawn = NewNonce ? call.Output() : ByteSpan();
  if (NewNonce) NewReplyNonce(drawn);
  const ByteView nonce = NewNonce ? ByteView(drawn) : call.Bytes();
  auto reply = std::make_shared<Context>(StartReply(request, label, nonce));
  return Handle<Context>::New(call.env(), std::move(reply), kReplyMemory);
}

}  // namespace

const Exports kReplyExports{{"sealReply", Entry<Seal>},
                            {"openReply", Entry<Open>},
                            {"createReply", Entry<Create<true>>},
                            {"createReplyWithNonce", Entry<Create<false>>}};

}  // namespace hpke::binding
