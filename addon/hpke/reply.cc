#include "hpke/reply.h"

#include <openssl/rand.h>

#include <algorithm>

#include "algorithms/hkdf.h"

namespace hpke {

size_t ReplyNonceSize(const Suite& suite) {
  Require(!suite.aead().export_only() && !suite.kdf().info().one_stage, "a reply with this suite",
          Cause::kUnsupported);
  return std::max(suite.aead().key_size, kNonceSize);
}

Context StartReply(Context& request, ByteView label, ByteView nonce) {
  const SuitePtr& suite = request.suite();
  SecretBytes secret(ReplyNonceSize(*suite));
  Require(nonce.size == secret.size(), "", Cause::kOpen);
  request.Export(secret.span(), label);

  Hkdf kdf(suite->kdf());
  const SecretBytes salt = SecretBytes::Join({request.enc(), nonce});
  const SecretBytes prk = kdf.Extract(salt.view(), {secret.view()});
  SecretBytes secrets(suite->aead().key_size + kNonceSize);
  kdf.Expand(prk.view(), {View("key")}, {}, secrets.span().First(suite->aead().key_size));
  kdf.Expand(prk.view(), {View("nonce")}, {}, secrets.span().From(suite->aead().key_size));
  const Role role = request.role() == Role::kSender ? Role::kReceiver : Role::kSender;
  return {suite, role, NewEvpEngine(suite, std::move(secrets))};
}

void NewReplyNonce(ByteSpan nonce) { Check(RAND_bytes_ex(nullptr, nonce.data, nonce.size, 0)); }

void SealReply(Context& request, ByteView label, ByteSpan out, ByteView plaintext) {
  const ByteSpan nonce = out.First(ReplyNonceSize(*request.suite()));
  NewReplyNonce(nonce);
  StartReply(request, label, nonce).Seal(out.From(nonce.size), plaintext, {});
}

void OpenReply(Context& request, ByteView label, ByteSpan out, ByteView reply) {
  const ByteView nonce = reply.First(std::min(reply.size, ReplyNonceSize(*request.suite())));
  StartReply(request, label, nonce).Open(out, reply.From(nonce.size), {});
}

}  // namespace hpke
