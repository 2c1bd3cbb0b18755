// A reply answers an HPKE context as in RFC 9458, section 4.4, with the caller's label.
#pragma once

#include "hpke/context.h"

namespace hpke {

// Returns the size of a reply's nonce, max(Nn, Nk). It fails as unsupported for a suite that can
// have no replies.
size_t ReplyNonceSize(const Suite& suite);

// Makes a reply's context, which has the opposite role to `request` and cannot export. Two senders
// with one nonce would share their key, so a sender's nonce must come from NewReplyNonce.
Context StartReply(Context& request, ByteView label, ByteView nonce);

void NewReplyNonce(ByteSpan nonce);

// A reply of one message is its nonce and then its ciphertext.
void SealReply(Context& request, ByteView label, ByteSpan out, ByteView plaintext);
void OpenReply(Context& request, ByteView label, ByteSpan out, ByteView reply);

}  // namespace hpke
