// Replies to an HPKE context: RFC 9458, section 4.4, with the caller's label.
#pragma once

#include "hpke/context.h"

namespace hpke {

// max(Nn, Nk). Fails as unsupported for a suite that can have no replies.
size_t ReplyNonceSize(const Suite& suite);

// A sender for a receiver's reply, or a receiver for the reply to a sender. It cannot export.
// Two senders with one nonce would share their key, so theirs must come from NewReplyNonce.
Context StartReply(Context& request, ByteView label, ByteView nonce);

void NewReplyNonce(ByteSpan nonce);

// A reply of one message is its nonce and then its ciphertext.
void SealReply(Context& request, ByteView label, ByteSpan out, ByteView plaintext);
void OpenReply(Context& request, ByteView label, ByteSpan out, ByteView reply);

}  // namespace hpke
